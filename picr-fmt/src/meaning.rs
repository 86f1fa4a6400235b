//! What a block says, apart from all that formatting may change.

use picr_syntax::tokens::{is_punct, is_word};
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::parse::discouraged::Speculative;
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, Block, Expr, Item, Lit, Pat, Stmt, Token, Type, UseTree, parse_quote};

use crate::encode::Encoded;
use crate::problem::Problem;
use crate::text::Text;

pub struct Meaning {
    /// The parse of the encoded block, as tokens.
    rust: Vec<String>,
    /// What the made-up names in it stand for.
    forms: Vec<String>,
    /// The words of the comments. They are sorted, because a comment moves with its `use`.
    comments: Vec<String>,
}

impl Meaning {
    pub fn of(text: &Text<'_>, encoded: &Encoded) -> Result<Self, Problem> {
        let (mut syntax, mut rust) = (encoded.syntax()?, Vec::new());
        Canonical.visit_file_mut(&mut syntax);
        spell(syntax.into_token_stream(), &mut rust);
        let counted = encoded.patched.patches().filter(|patch| !patch.rust.starts_with("use "));
        let forms = counted.map(|patch| [patch.suffix, &patch.text].concat()).collect();
        let gaps = (0..=text.tokens.len()).map(|index| text.gap(index));
        let words = gaps.flat_map(|gap| gap.split(|letter: char| letter.is_whitespace() || "/*".contains(letter)));
        let mut comments: Vec<String> = words.filter(|word| !word.is_empty()).map(str::to_owned).collect();
        comments.sort();
        Ok(Self { rust, forms, comments })
    }

    pub fn is_kept_by(&self, after: &Self) -> Result<(), Problem> {
        if let Some(change) = change(&self.rust, &after.rust).or_else(|| change(&self.forms, &after.forms)) {
            return Err(Problem::new(format!("formatting might change its meaning: {change}")));
        }
        let change = change(&self.comments, &after.comments);
        change.map_or(Ok(()), |_| Err(Problem::new("rustfmt would lose or change a comment")))
    }
}

fn change(before: &[String], after: &[String]) -> Option<String> {
    let at = (0..before.len().max(after.len())).find(|&at| before.get(at) != after.get(at))?;
    let show = |tokens: &[String]| tokens.get(at).map_or("nothing".to_owned(), |token| format!("`{token}`"));
    Some(format!("{} would become {}", show(before), show(after)))
}

/// Lists the tokens, without the commas that end lists, and with one spelling for each literal.
fn spell(stream: TokenStream, spelt: &mut Vec<String>) {
    let tokens: Vec<TokenTree> = stream.into_iter().collect();
    for (at, token) in tokens.iter().enumerate() {
        let next = tokens.get(at + 1);
        match token {
            TokenTree::Punct(_) if is_punct(Some(token), ',') && (next.is_none() || is_punct(next, '>')) => {}
            TokenTree::Group(group) => {
                let (open, close) = match group.delimiter() {
                    Delimiter::Parenthesis => ("(", ")"),
                    Delimiter::Bracket => ("[", "]"),
                    Delimiter::Brace | Delimiter::None => ("{", "}"),
                };
                spelt.push(open.to_owned());
                // A block within a block has had its own comparison.
                if !matches!(&tokens[..at], [.., name, bang] if is_word(Some(name), &["picr"]) && is_punct(Some(bang), '!'))
                {
                    spell(group.stream(), spelt);
                }
                spelt.push(close.to_owned());
            }
            TokenTree::Literal(literal) => spelt.push(match Lit::new(literal.clone()) {
                Lit::Str(text) => format!("{:?}{}", text.value(), text.suffix()),
                Lit::ByteStr(bytes) => format!("b{:?}{}", bytes.value(), bytes.suffix()),
                Lit::Int(number) => [number.base10_digits(), number.suffix()].concat(),
                _ => literal.to_string(),
            }),
            _ => spelt.push(token.to_string()),
        }
    }
}

/// Chooses one spelling wherever rustfmt chooses between two that mean the same to Rust and to picr.
struct Canonical;

impl VisitMut for Canonical {
    fn visit_file_mut(&mut self, file: &mut syn::File) {
        visit_mut::visit_file_mut(self, file);
        sort_imports(&mut file.items);
    }

    fn visit_item_macro_mut(&mut self, item: &mut syn::ItemMacro) {
        visit_mut::visit_item_macro_mut(self, item);
        if item.ident.is_some() {
            item.semi_token = None;
        }
    }

    fn visit_item_mod_mut(&mut self, module: &mut syn::ItemMod) {
        visit_mut::visit_item_mod_mut(self, module);
        module.content.iter_mut().for_each(|(_, items)| sort_imports(items));
    }

    fn visit_block_mut(&mut self, block: &mut Block) {
        visit_mut::visit_block_mut(self, block);
        let (mut items, mut statements) = (Vec::new(), Vec::new());
        for statement in block.stmts.drain(..) {
            match statement {
                Stmt::Item(item) if is_import(&item) => items.push(item),
                Stmt::Expr(Expr::Verbatim(empty), _) if empty.is_empty() => {}
                Stmt::Expr(repeat @ (Expr::Loop(_) | Expr::While(_) | Expr::ForLoop(_)), _) => {
                    statements.push(Stmt::Expr(repeat, None))
                }
                other => statements.push(other),
            }
        }
        if let Some(Stmt::Expr(Expr::Return(_) | Expr::Break(_) | Expr::Continue(_), end)) = statements.last_mut() {
            *end = None;
        }
        sort_imports(&mut items);
        block.stmts = items.into_iter().map(Stmt::Item).chain(statements).collect();
    }

    fn visit_arm_mut(&mut self, arm: &mut syn::Arm) {
        visit_mut::visit_arm_mut(self, arm);
        *arm.body = braced(&arm.body);
        arm.comma = None;
    }

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        visit_mut::visit_expr_mut(self, expr);
        match expr {
            Expr::Paren(outer) if outer.attrs.is_empty() && matches!(*outer.expr, Expr::Paren(_)) => {
                *expr = (*outer.expr).clone()
            }
            Expr::Closure(closure) => {
                *closure.body = braced(&closure.body);
                closure.inputs.pop_punct();
            }
            // The comma of `(a,)` does more than end a list.
            Expr::Tuple(tuple) => tuple.elems.push(parse_quote!(_)),
            _ => {}
        }
    }

    fn visit_pat_mut(&mut self, pattern: &mut Pat) {
        visit_mut::visit_pat_mut(self, pattern);
        match pattern {
            Pat::Or(cases) => cases.leading_vert = None,
            Pat::Tuple(tuple) => tuple.elems.push(parse_quote!(_)),
            _ => {}
        }
    }

    fn visit_type_mut(&mut self, ty: &mut Type) {
        visit_mut::visit_type_mut(self, ty);
        if let Type::Tuple(tuple) = ty {
            tuple.elems.push(parse_quote!(_));
        }
    }

    fn visit_field_value_mut(&mut self, field: &mut syn::FieldValue) {
        visit_mut::visit_field_value_mut(self, field);
        field.colon_token.get_or_insert_default();
    }

    fn visit_where_clause_mut(&mut self, clause: &mut syn::WhereClause) {
        visit_mut::visit_where_clause_mut(self, clause);
        clause.predicates.pop_punct();
    }

    fn visit_abi_mut(&mut self, abi: &mut syn::Abi) {
        abi.name.get_or_insert_with(|| parse_quote!("C"));
    }

    fn visit_vis_restricted_mut(&mut self, visibility: &mut syn::VisRestricted) {
        visibility.in_token = None;
    }

    fn visit_attributes_mut(&mut self, attributes: &mut Vec<Attribute>) {
        let split = |attribute: Attribute| match attribute
            .parse_args_with(Punctuated::<syn::Path, Token![,]>::parse_terminated)
        {
            Ok(traits) if attribute.path().is_ident("derive") => {
                traits.iter().map(|name| parse_quote!(#[derive(#name)])).collect()
            }
            _ => vec![attribute],
        };
        *attributes = attributes.drain(..).flat_map(split).collect();
    }

    /// rustfmt formats the expressions in a macro's input as it does any other.
    fn visit_macro_mut(&mut self, call: &mut syn::Macro) {
        if call.path.is_ident("macro_rules") {
            call.tokens = braced_rules(call.tokens.clone());
            call.delimiter = syn::MacroDelimiter::Brace(Default::default());
            return;
        }
        let canonical = |input: ParseStream| {
            let mut tokens = TokenStream::new();
            while !input.is_empty() {
                let attempt = input.fork();
                if let Ok(mut argument) = attempt.parse::<Expr>() {
                    input.advance_to(&attempt);
                    self.visit_expr_mut(&mut argument);
                    argument.to_tokens(&mut tokens);
                } else {
                    input.parse::<TokenTree>()?.to_tokens(&mut tokens);
                }
            }
            Ok(tokens)
        };
        if let Ok(tokens) = canonical.parse2(call.tokens.clone()) {
            call.tokens = tokens;
        }
        if call.path.is_ident("vec") {
            call.delimiter = syn::MacroDelimiter::Bracket(Default::default());
        }
    }
}

/// The body of an arm or a closure, in one pair of braces.
fn braced(mut body: &Expr) -> Expr {
    while let Expr::Block(syn::ExprBlock { attrs, label: None, block }) = body
        && attrs.is_empty()
    {
        match block.stmts.as_slice() {
            [Stmt::Expr(only, None)] => body = only,
            _ => return Expr::Verbatim(block.to_token_stream()),
        }
    }
    Expr::Verbatim(quote!({ #body }))
}

/// The rules of a `macro_rules!`, with braces around each body and nothing between them.
fn braced_rules(rules: TokenStream) -> TokenStream {
    let tokens: Vec<TokenTree> = rules.into_iter().filter(|token| !is_punct(Some(token), ';')).collect();
    let rule = |rule: &[TokenTree]| match rule {
        [matcher, _, _, TokenTree::Group(body)] => {
            let body = body.stream();
            quote!(#matcher => { #body })
        }
        other => other.iter().cloned().collect(),
    };
    tokens.chunks(4).flat_map(rule).collect()
}

fn is_import(item: &Item) -> bool {
    matches!(item, Item::Use(_) | Item::ExternCrate(_) | Item::Mod(syn::ItemMod { content: None, .. }))
}

/// Puts the items that rustfmt sorts at the front, with one name to each `use`.
fn sort_imports(items: &mut Vec<Item>) {
    let mut imports = Vec::new();
    for item in items.extract_if(.., |item| is_import(item)) {
        match item {
            Item::Use(syn::ItemUse { attrs, vis, leading_colon, tree, .. }) => {
                imports.extend(paths(&tree).iter().map(|path| quote!(#(#attrs)* #vis use #leading_colon #path;)));
            }
            other => imports.push(other.into_token_stream()),
        }
    }
    imports.sort_by_cached_key(TokenStream::to_string);
    imports.dedup_by_key(|import| import.to_string());
    items.splice(..0, imports.into_iter().map(Item::Verbatim));
}

fn paths(tree: &UseTree) -> Vec<TokenStream> {
    match tree {
        UseTree::Path(syn::UsePath { ident, tree, .. }) => {
            let join = |rest: TokenStream| {
                let mut rest = rest.into_iter().peekable();
                match rest.next_if(|first| is_word(Some(first), &["self"])) {
                    Some(_) => quote!(#ident #(#rest)*),
                    None => quote!(#ident::#(#rest)*),
                }
            };
            paths(tree).into_iter().map(join).collect()
        }
        UseTree::Group(group) => group.items.iter().flat_map(paths).collect(),
        UseTree::Rename(rename) if rename.ident == rename.rename => vec![rename.ident.to_token_stream()],
        leaf => vec![leaf.to_token_stream()],
    }
}
