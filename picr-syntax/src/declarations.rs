//! `new`, `alloc`, `free` and `revise`.

use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream, TokenTree};
use syn::parse::{ParseStream, Parser};
use syn::{Expr, Type};

use crate::diagnostic::{Code, Diagnostic};
use crate::form::{Creation, Form};
use crate::forms::{Forms, Found};
use crate::tokens::{as_group, as_name, is_punct, statement_length};

impl Forms {
    /// The tokens start with the keyword and a name.
    pub(crate) fn declaration(&mut self, keyword: &str, tokens: &[TokenTree]) -> Found {
        let (name, statement) = (as_name(tokens.get(1))?, &tokens[..statement_length(tokens)]);
        Some(match self.after_name(keyword, name, &statement[2..]) {
            Ok((form, rest)) => (Ok(form), statement.len() - rest),
            Err(error) => (Err(error), statement.len()),
        })
    }

    /// The form, and how many tokens are left: the next statement may follow without a `;`.
    fn after_name(&mut self, keyword: &str, name: Ident, mut rest: &[TokenTree]) -> Result<(Form, usize), Diagnostic> {
        let misspelt = |code: Code, message: &str| {
            let ty = if keyword == "revise" { ": Unique<T>" } else { "" };
            Diagnostic::new(code, name.span(), message).help(format!("write `{keyword} {name}{ty};`"))
        };
        let creates = matches!(keyword, "new" | "alloc");
        if is_punct(rest.first(), '.') {
            let message = format!("a `;` follows `{keyword}`, where the π-calculus has a `.`");
            return Err(misspelt(Code::PaperSpelling, &message));
        }
        if creates && (is_punct(rest.first(), '=') || is_punct(rest.first(), '<')) {
            return Err(initialised(keyword, &name, rest[0].span()));
        }
        let capacity = match as_group(rest.first(), Delimiter::Bracket) {
            Some(brackets) if keyword == "new" => Some(self.capacity(&name, &brackets)?),
            Some(brackets) if creates => return Err(misplaced_capacity(keyword, &name, brackets.span())),
            Some(_) => return Err(misspelt(Code::Syntax, &format!("`{keyword}` takes a variable, not an element"))),
            None => None,
        };
        rest = &rest[usize::from(capacity.is_some())..];
        let mut ty = None;
        if is_punct(rest.first(), ':') {
            let (written, length) = leading_type(&rest[1..])
                .ok_or_else(|| misspelt(Code::Syntax, &format!("expected a type and then `;` after `{name}:`")))?;
            (ty, rest) = (Some(written), &rest[1 + length..]);
        }
        // As a statement of its own, the `(32)` of `new jobs(32);` would compile and bound nothing.
        let stray = as_group(rest.first(), Delimiter::Bracket).or(as_group(rest.first(), Delimiter::Parenthesis));
        if let Some(stray) = stray.filter(|_| creates && (rest.len() == 1 || is_punct(rest.get(1), ':'))) {
            return Err(misplaced_capacity(keyword, &name, stray.span()));
        }
        let form = match (keyword, ty) {
            ("alloc", ty) => Form::Create { keyword: Creation::Alloc, name, ty, capacity },
            ("new", ty) => Form::Create { keyword: Creation::New, name, ty, capacity },
            ("free", None) => Form::Free(name),
            ("free", Some(_)) => return Err(misspelt(Code::Syntax, "`free` takes no type")),
            (_, Some(ty)) => Form::Revise(name, ty),
            (_, None) => return Err(misspelt(Code::Syntax, "`revise` needs the new type")),
        };
        Ok((form, rest.len()))
    }

    fn capacity(&mut self, name: &Ident, brackets: &Group) -> Result<Box<Expr>, Diagnostic> {
        syn::parse2(self.cut_out(brackets.stream(), false)).map_err(|error| {
            Diagnostic::unexpected(&error, brackets.span())
                .help(format!("the brackets hold the size of the buffer: `new {name}[32]: Shared<T>;`"))
        })
    }
}

/// `new c = …;` or `new c<T>;`
fn initialised(keyword: &str, name: &Ident, span: Span) -> Diagnostic {
    let message = format!("`{keyword}` makes the channel itself, and takes only a name and a type");
    let ty = if keyword == "new" { "Shared" } else { "Unique" };
    Diagnostic::new(Code::Syntax, span, message).help(format!(
        "write `{keyword} {name};` or `{keyword} {name}: {ty}<T>;`; take a handle from Rust with `let {name}: {ty}<T> = …;`"
    ))
}

fn misplaced_capacity(keyword: &str, name: &Ident, span: Span) -> Diagnostic {
    let message = match keyword {
        "new" => "the size of a buffer follows the name, in square brackets",
        _ => "`alloc` makes a unique channel, which cannot have a buffer",
    };
    Diagnostic::new(Code::Syntax, span, message)
        .help(format!("write `new {name}[32];` or `new {name}[32]: Shared<T>;`"))
}

/// A type and its length, unless an operator follows it.
fn leading_type(tokens: &[TokenTree]) -> Option<(Type, usize)> {
    let split = |input: ParseStream| Ok((input.parse()?, input.parse::<TokenStream>()?));
    let (ty, rest) = split.parse2(tokens.iter().cloned().collect()).ok()?;
    let rest: Vec<TokenTree> = rest.into_iter().collect();
    (!matches!(rest.first(), Some(TokenTree::Punct(_)))).then_some((ty, tokens.len().checked_sub(rest.len())?))
}
