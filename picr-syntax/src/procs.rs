//! `proc name(parameters) { … }`

use std::rc::Rc;

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, Block, Signature, Visibility};

use crate::diagnostic::{Code, Diagnostic};
use crate::forms::Forms;
use crate::levels::{self, LintLevel, LintLevels};
use crate::misuse;
use crate::tokens::{as_group, as_name, group, inside, is_punct, is_word};

pub struct Proc {
    pub attributes: Vec<Attribute>,
    pub levels: LintLevels,
    pub visibility: Visibility,
    pub signature: Signature,
    pub body: Block,
    pub forms: Forms,
}

pub(crate) fn has_proc(tokens: &[TokenTree]) -> bool {
    tokens.windows(2).any(|pair| is_word(pair.first(), &["proc"]) && as_name(pair.last()).is_some())
}

/// The place of the `fn`, if this function holds process statements.
pub(crate) fn mistaken_fn(tokens: &[TokenTree], is_rust: bool) -> Option<usize> {
    let keyword = tokens.iter().position(|token| is_word(Some(token), &["fn"]))?;
    as_name(tokens.get(keyword + 1))?;
    let parameters = tokens[keyword..].iter().find_map(|token| inside(Some(token), Delimiter::Parenthesis))?;
    let body = inside(tokens.last(), Delimiter::Brace)?;
    let has_forms = || {
        let mut found = Forms::default();
        found.cut_out(body.iter().cloned().collect(), true);
        found.count() > 0
    };
    (misuse::acts_on_parameter(&parameters, &body) || !is_rust && has_forms()).then_some(keyword)
}

/// A proc with a slip in its header keeps its signature if it can, so that its callers are checked.
pub(crate) fn parse(tokens: &[TokenTree], keyword: usize, outer: &[Rc<LintLevel>]) -> Result<Proc, Diagnostic> {
    const SHAPE: &str = "a proc is written `proc name(parameter: Type) { … }`, and is always async";
    let span = tokens[keyword].span();
    let slip = |span: Span, message: &str| Diagnostic::new(Code::Syntax, span, message).help(SHAPE);
    let (mut before, mut slips) = (&tokens[..keyword], Vec::new());
    let body = as_group(tokens.last(), Delimiter::Brace);
    let end = tokens.len() - usize::from(body.is_some() || is_punct(tokens.last(), ';'));
    let mut header = tokens[keyword + 1..end].to_vec();
    if is_word(tokens.get(keyword), &["fn"]) {
        let error = Diagnostic::new(Code::Misplaced, span, "a `fn` cannot hold process statements");
        slips.push(
            error.help("declare it with `proc`, which is always async, or wrap its body in `picr! { with …; … }`"),
        );
    }
    if let [rest @ .., qualifier] = before
        && is_word(Some(qualifier), &["async", "const", "unsafe"])
    {
        slips.push(slip(qualifier.span(), &format!("a proc is not declared `{qualifier}`")));
        before = rest;
    }
    if let Some(name) = as_name(header.first()).filter(|_| header.len() == 1 || is_punct(header.get(1), '-')) {
        slips.push(slip(name.span(), "a proc needs a list of parameters, even an empty one"));
        header.insert(1, group(Delimiter::Parenthesis, name.span(), TokenStream::new()));
    }
    let prefix = |input: ParseStream| Ok((input.call(Attribute::parse_outer)?, input.parse::<Visibility>()?));
    let explain = |error: syn::Error| Diagnostic::unexpected(&error, tokens[end - 1].span()).help(SHAPE);
    let (mut attributes, visibility) = prefix.parse2(before.iter().cloned().collect()).map_err(explain)?;
    let signature =
        syn::parse2([Ident::new("fn", span).into()].into_iter().chain(header).collect()).map_err(explain)?;
    let mut forms = Forms::default();
    let mut body = match body {
        Some(body) => {
            let (inner, statements) = split_inner_attributes(body.stream());
            attributes.extend(inner);
            forms.block(statements, body.span())
        }
        None => {
            slips = vec![slip(span, "this proc has no body")];
            Block { brace_token: syn::token::Brace(span), stmts: Vec::new() }
        }
    };
    if let Some(slip) = slips.into_iter().next() {
        body.stmts.splice(..0, forms.faulty_block(slip, span).stmts);
    }
    let levels = [outer, &levels::take(&mut attributes)].concat();
    Ok(Proc { attributes, levels, visibility, signature, body, forms })
}

/// The `#![…]` at the start of a body, as attributes of its proc.
fn split_inner_attributes(body: TokenStream) -> (Vec<Attribute>, TokenStream) {
    let split = |input: ParseStream| Ok((input.call(Attribute::parse_inner)?, input.parse()?));
    let (inner, rest): (Vec<Attribute>, _) = split.parse2(body.clone()).unwrap_or((Vec::new(), body));
    (inner.into_iter().map(|attribute| Attribute { style: syn::AttrStyle::Outer, ..attribute }).collect(), rest)
}
