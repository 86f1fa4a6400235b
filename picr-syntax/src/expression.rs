//! The expression form: `picr! { move with c: Shared<T> -> Result<V, E>; … }`.

use proc_macro2::{Ident, Span, TokenTree};
use syn::parse::{ParseStream, Parser};
use syn::{Block, Token, Type};

use crate::cfg::is_disabled;
use crate::diagnostic::{Code, Diagnostic};
use crate::forms::Forms;
use crate::imports::{self, Import};
use crate::levels::{self, LintLevels};
use crate::tokens::{as_name, is_punct, is_word, statement_length};

pub struct Expression {
    pub start: Span,
    /// The word `move`.
    pub capture: Option<Ident>,
    pub levels: LintLevels,
    pub imports: Vec<Import>,
    pub handles: Vec<(Ident, Type)>,
    pub result: Option<Type>,
    pub body: Block,
    pub forms: Forms,
}

pub(crate) fn parse(tokens: &[TokenTree]) -> Expression {
    let (levels, tokens) = levels::take_inner(tokens);
    let (start, span) = (tokens.first().map_or_else(Span::call_site, TokenTree::span), Span::call_site());
    let (body, forms) = (Block { brace_token: syn::token::Brace(span), stmts: Vec::new() }, Forms::default());
    let mut expression = Expression {
        start,
        capture: None,
        levels,
        imports: Vec::new(),
        handles: Vec::new(),
        result: None,
        body,
        forms,
    };
    expression.body = match expression.read_header(&tokens) {
        Ok(statements) => expression.forms.block(statements.iter().cloned().collect(), span),
        // Without the header's names and types, each use of one would be another error.
        Err(error) => expression.forms.faulty_block(error, span),
    };
    expression
}

pub(crate) fn starts_with_handles(tokens: &[TokenTree]) -> bool {
    let has_none = is_punct(tokens.get(1), ';') || is_punct(tokens.get(1), '-') && is_punct(tokens.get(2), '>');
    is_word(tokens.first(), &["with"])
        && (as_name(tokens.get(1)).is_some() || is_word(tokens.get(1), &["mut"]) || has_none)
}

impl Expression {
    /// Reads `move`, `import` and `with`, in any order, and gives the tokens that follow.
    fn read_header<'a>(&mut self, mut tokens: &'a [TokenTree]) -> Result<&'a [TokenTree], Diagnostic> {
        loop {
            let length = if let [TokenTree::Ident(keyword), rest @ ..] = tokens
                && keyword == "move"
                && self.capture.is_none()
                && !is_punct(rest.first(), '|')
            {
                self.capture = Some(keyword.clone());
                1
            } else if let Some(length) = imports::length(tokens) {
                let import = imports::parse(&tokens[..length])?;
                self.imports.extend((!is_disabled(&import.item.attrs)).then_some(import));
                length
            } else if starts_with_handles(tokens) {
                let end = statement_length(tokens);
                self.read_with(&tokens[..end])?;
                end + 1
            } else {
                return Ok(tokens);
            };
            tokens = tokens.get(length..).unwrap_or_default();
        }
    }

    fn read_with(&mut self, tokens: &[TokenTree]) -> Result<(), Diagnostic> {
        let explain = |help: &'static str| {
            move |error: syn::Error| Diagnostic::unexpected(&error, tokens[tokens.len() - 1].span()).help(help)
        };
        let list = |input: ParseStream| Ok((handles(input)?, input.parse::<proc_macro2::TokenStream>()?));
        let (handles, rest) = list.parse2(tokens[1..].iter().cloned().collect()).map_err(explain(
            "list the handles with their types: `with jobs: Shared<Job>, done: Affine<()>;`\n\
             help: each is a variable, so name a clone or a field first: `let jobs = self.jobs.clone();`",
        ))?;
        self.handles.extend(handles);
        let help = "the result comes last, before the `;`: `with jobs: Shared<Job> -> Result<u32, Closed>;`";
        if let syn::ReturnType::Type(arrow, result) = syn::parse2(rest).map_err(explain(help))?
            && self.result.replace(*result).is_some()
        {
            let error = Diagnostic::new(Code::Syntax, arrow.spans[0], "this `picr!` expression already has a result");
            return Err(error.help("remove one"));
        }
        Ok(())
    }
}

/// `a: A, b: B`, up to the end or a `->`.
fn handles(input: ParseStream) -> syn::Result<Vec<(Ident, Type)>> {
    let (mut handles, is_done) = (Vec::new(), || input.is_empty() || input.peek(Token![->]));
    while !is_done() {
        handles.push((input.parse()?, input.parse::<Token![:]>().and_then(|_| input.parse())?));
        if !is_done() {
            input.parse::<Token![,]>()?;
        }
    }
    Ok(handles)
}
