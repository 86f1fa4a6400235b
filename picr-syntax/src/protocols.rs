//! `protocol Name(Role, Role) { State: Speaker { Label(Field) => Next } }`

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Attribute, Fields, Generics, Token, Variant, Visibility, braced, parenthesized};

use crate::diagnostic::{Code, Diagnostic};
use crate::tokens::{as_group, as_name, inside, is_punct, is_word};

/// A declaration as it is written. Whether its names make sense is not yet known.
pub struct Protocol {
    pub attributes: Vec<Attribute>,
    pub visibility: Visibility,
    pub keyword: Span,
    pub name: Ident,
    pub generics: Generics,
    pub roles: Vec<Ident>,
    pub states: Vec<State>,
    /// The braces around the states.
    pub braces: Span,
    /// After a syntax error there are only the names that could be made out.
    pub error: Option<Diagnostic>,
}

pub struct State {
    pub attributes: Vec<Attribute>,
    pub name: Ident,
    pub speaker: Ident,
    pub braces: Span,
    pub transitions: Vec<Transition>,
}

pub struct Transition {
    pub label: Variant,
    /// A state, or `end`.
    pub next: Ident,
}

/// Where the word `protocol` starts a declaration among these tokens.
pub(crate) fn keyword(tokens: &[TokenTree]) -> Option<usize> {
    tokens.windows(3).position(|three| {
        let opens = |delimiter| as_group(three.last(), delimiter).is_some();
        is_word(three.first(), &["protocol"])
            && as_name(three.get(1)).is_some()
            && (is_punct(three.last(), '<') || opens(Delimiter::Parenthesis) || opens(Delimiter::Brace))
    })
}

impl Protocol {
    /// Gives `None` if the tokens have no declaration.
    pub fn parse(tokens: &[TokenTree]) -> Option<Self> {
        let at = keyword(tokens)?;
        let mut protocol = Self {
            attributes: Vec::new(),
            visibility: Visibility::Inherited,
            keyword: tokens[at].span(),
            name: as_name(tokens.get(at + 1))?,
            generics: Generics::default(),
            roles: Vec::new(),
            states: Vec::new(),
            braces: tokens.last()?.span(),
            error: None,
        };
        let stream: TokenStream = tokens.iter().cloned().collect();
        if let Err(error) = (|input: ParseStream| protocol.read(input)).parse2(stream) {
            let error = Diagnostic::unexpected(&error, protocol.braces);
            protocol.error = Some(Diagnostic::new(Code::Declaration, error.span(), error.message()).help(
                "write `protocol Name(Client, Server) { Asking: Client { Ask(u32) => Answering, Quit => end } … }`",
            ));
            protocol.states = named_states(&inside(tokens.last(), Delimiter::Brace).unwrap_or_default());
        }
        Some(protocol)
    }

    fn read(&mut self, input: ParseStream) -> syn::Result<()> {
        let (roles, states);
        self.attributes = input.call(Attribute::parse_outer)?;
        self.visibility = input.parse()?;
        let (_keyword, _name): (Ident, Ident) = (input.parse()?, input.parse()?);
        self.generics = input.parse()?;
        parenthesized!(roles in input);
        self.roles = Punctuated::<Ident, Token![,]>::parse_terminated(&roles)?.into_iter().collect();
        self.generics.where_clause = input.parse()?;
        braced!(states in input);
        while !states.is_empty() {
            self.states.push(state(&states)?);
        }
        Ok(())
    }
}

fn state(input: ParseStream) -> syn::Result<State> {
    let (attributes, name, _) = (input.call(Attribute::parse_outer)?, input.parse()?, input.parse::<Token![:]>()?);
    let speaker = input.parse()?;
    let list;
    let braces = braced!(list in input).span.join();
    let transitions = Punctuated::<_, Token![,]>::parse_terminated_with(&list, transition)?.into_iter().collect();
    Ok(State { attributes, name, speaker, braces, transitions })
}

fn transition(input: ParseStream) -> syn::Result<Transition> {
    let (attrs, ident) = (input.call(Attribute::parse_outer)?, input.parse()?);
    if input.peek(syn::token::Brace) {
        return Err(input.error("a label has tuple fields or none"));
    }
    let fields = if input.peek(syn::token::Paren) { Fields::Unnamed(input.parse()?) } else { Fields::Unit };
    input.parse::<Token![=>]>()?;
    Ok(Transition { label: Variant { attrs, ident, fields, discriminant: None }, next: input.parse()? })
}

/// The states of a body that does not parse, so that their uses are no further errors.
fn named_states(body: &[TokenTree]) -> Vec<State> {
    let names = body.windows(2).filter(|pair| is_punct(pair.last(), ':')).filter_map(|pair| as_name(pair.first()));
    let state = |name: Ident| State {
        attributes: Vec::new(),
        speaker: name.clone(),
        braces: name.span(),
        name,
        transitions: Vec::new(),
    };
    names.map(state).collect()
}
