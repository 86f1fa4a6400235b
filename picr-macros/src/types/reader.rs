//! Reading a written type: by its last path segment, and through the aliases in scope.

use std::rc::Rc;

use picr_syntax::tokens::{any_token, has_word, name_of};
use proc_macro2::{Ident, Span, TokenTree};
use quote::ToTokens;
use syn::spanned::Spanned;
use syn::{GenericArgument, GenericParam, Generics, Member};

use super::context::Context;
use super::model::{Argument, ChannelType, Data, End, Home, Type, Written};
use crate::diagnostic::{Diagnostic, types as diagnostic};
use crate::known::{self, Wrapper};
use crate::permission::{Attribute, Directions, MAX_INDEX};
use crate::resolve::{Alias, Found, Part, Record, Scope, Signature, Store};
use crate::rust::{arguments_of, has_short_lifetime, last_name, parameter_name, peeled_type};

/// Aliases can be cyclic, or double in size at each step. Past this many parts, rustc takes over.
const MAX_PARTS: usize = 512;
const MAX_ALIAS_DEPTH: usize = 32;

/// Reads the types of one proc.
pub struct Types {
    variables: usize,
    /// In the expression form, any name may be a generic parameter of the enclosing function.
    has_unseen_generics: bool,
}

impl Types {
    pub fn new(has_unseen_generics: bool) -> Self {
        Self { variables: 0, has_unseen_generics }
    }

    pub fn read(&mut self, ty: &syn::Type, context: &Context) -> (Type, Vec<Diagnostic>) {
        let mut reader = self.reader(context);
        (reader.read(ty, context), reader.errors)
    }

    fn reader<'a>(&'a mut self, context: &'a Context) -> Reader<'a> {
        Reader { types: self, outermost: &context.scope, parts: 0, depth: 0, is_argument: false, errors: Vec::new() }
    }

    /// The two ends that `Protocol::open()` gives, if this path names a protocol.
    pub fn opened(&mut self, path: &syn::Path, context: &Context) -> Option<Type> {
        let (protocol, Part::Labels) = context.scope.protocol_part(path)? else { return None };
        let arguments = self.reader(context).type_arguments(&arguments_of(path.segments.last()?), context);
        let end = End { protocol, role: 0, state: 0, arguments };
        Some(Type::Tuple {
            slots: [0, 1].map(|role| End { role, ..end.clone() }.into_type(None)).into(),
            spelled: true,
        })
    }

    /// The types of a label's fields.
    pub fn label_fields(&mut self, end: &End, label: usize) -> Vec<Type> {
        let (protocol, parameters) = (&end.protocol, &end.protocol.parameters);
        let mut context =
            self.instantiate(&protocol.scope, &syn::parse_quote!(<#(#parameters),*>), Some(protocol.name.span()));
        context.arguments.extend(parameters.iter().map(name_of).zip(end.arguments.iter().cloned()));
        protocol.labels[label].fields.iter().map(|field| self.read(&field.ty, &context).0).collect()
    }

    pub fn variable(&mut self) -> Type {
        self.variables += 1;
        Type::Variable(self.variables)
    }

    fn inferred_argument(&mut self) -> Argument {
        Argument::Type(self.variable(), Written::inferred())
    }

    /// A context with fresh variables for the parameters of a callee or a struct, whose name is at `item`.
    pub fn instantiate(&mut self, scope: &Scope, generics: &Generics, item: Option<Span>) -> Context {
        let mut context = Context::of_item(scope, generics, item);
        for name in generics.params.iter().map(parameter_name).chain(["Self".to_owned()]) {
            let argument = if name.starts_with('\'') { Argument::Lifetime } else { self.inferred_argument() };
            context.arguments.insert(name, argument);
        }
        context
    }

    /// The type of a proc's value, if it is written.
    pub fn value(&mut self, proc: &Signature, context: &Context) -> Option<Type> {
        match (proc.value.ty()?, proc.result.as_ref().filter(|_| proc.value_scope.is_some())) {
            (_, Some(result)) => self.read(result, context).0.inside(Wrapper::Container).cloned(),
            (value, None) => Some(self.read(value, context).0),
        }
    }

    /// The types of some fields of one value. Their errors are reported where they are declared.
    pub fn fields<'a>(
        &mut self,
        record: &Found<Record>,
        members: impl IntoIterator<Item = &'a Member>,
    ) -> Vec<Option<Type>> {
        let context = self.instantiate(&record.scope, &record.generics, record.item);
        let field = |member: &Member| {
            let field = record.field(member)?;
            let (name, is_private) =
                (member.to_token_stream().to_string(), matches!(field.vis, syn::Visibility::Inherited));
            let store = |is_two_way| Store {
                name: name.clone(),
                span: field.ty.span(),
                is_field: true,
                is_two_way: is_two_way && is_private && record.scope.origin().is_none(),
            };
            let ty = self.read(&field.ty, &context).0;
            Some(if record.has_siblings { ty } else { ty.in_store(&store) })
        };
        members.into_iter().map(field).collect()
    }
}

/// The attribute of the channel type that a path names, going by its last name.
pub fn channel_attribute(path: &syn::Path, scope: &Scope) -> Option<Attribute> {
    let name = last_name(path);
    known::channel_type(&name).filter(|_| path.segments.len() > 1 || !scope.declares(&name))
}

/// Reads one type.
struct Reader<'a> {
    types: &'a mut Types,
    /// The scope in which the whole type is written, whose parameters may be arguments of aliases.
    outermost: &'a Scope,
    parts: usize,
    depth: usize,
    /// The type being read is written inside generic arguments.
    is_argument: bool,
    errors: Vec<Diagnostic>,
}

impl Reader<'_> {
    fn read(&mut self, ty: &syn::Type, context: &Context) -> Type {
        self.parts += 1;
        if self.parts > MAX_PARTS || self.depth > MAX_ALIAS_DEPTH {
            return self.types.variable();
        }
        match ty {
            syn::Type::Group(group) => self.read(&group.elem, context),
            syn::Type::Paren(paren) => self.read(&paren.elem, context),
            syn::Type::Infer(_) => self.types.variable(),
            syn::Type::Tuple(tuple) if tuple.elems.len() != 1 => {
                let slots = tuple.elems.iter().map(|slot| self.read(slot, context)).collect();
                Type::Tuple { slots, spelled: true }
            }
            syn::Type::Path(path) if path.qself.is_none() => {
                self.path(&path.path, context).unwrap_or_else(|| self.data(ty, context))
            }
            _ => self.data(ty, context),
        }
    }

    fn data(&mut self, ty: &syn::Type, context: &Context) -> Type {
        let Some(Written { tokens, printed, spelling }) =
            context.apply(ty).filter(|ty| !has_word(ty.tokens.clone(), &["impl"]))
        else {
            return self.types.variable();
        };
        let text = tokens.to_string();
        let is_generic =
            |ident: &Ident| ident == "_" || ident == "Self" || self.outermost.is_parameter(&name_of(ident));
        let mut has_generics = |token: &TokenTree| matches!(token, TokenTree::Ident(ident) if is_generic(ident));
        let may_borrow = has_short_lifetime(&tokens)
            || self.types.has_unseen_generics && !known::is_plain_type(&text)
            || any_token(tokens.clone(), &mut has_generics);
        self.parts += text.len() / 64;
        let inner = self.inner(ty, context);
        let (record, variants) = match ty {
            syn::Type::Path(ty) => (context.scope.record(&ty.path), context.scope.variants(&ty.path).into()),
            _ => Default::default(),
        };
        // A copy of a type from another item is an alias, which could not name a lifetime or a generic parameter.
        let can_copy = spelling.is_none() && (!may_borrow || matches!(context.home, Home::ThisProc));
        let home = if can_copy { context.home } else { Home::Elsewhere };
        Type::Data(Data {
            tokens,
            printed,
            may_borrow,
            spelling,
            inner,
            record,
            variants,
            home,
            is_argument: self.is_argument,
            end: None,
        })
    }

    fn read_as(&mut self, is_argument: bool, ty: &syn::Type, context: &Context) -> Type {
        let outer = std::mem::replace(&mut self.is_argument, is_argument);
        let ty = self.read(ty, context);
        self.is_argument = outer;
        ty
    }

    /// What a reference or a standard container holds.
    fn inner(&mut self, ty: &syn::Type, context: &Context) -> Option<(Wrapper, Rc<Type>)> {
        let (wrapper, inner) = match ty {
            syn::Type::Reference(reference) => (Wrapper::Reference, &*reference.elem),
            syn::Type::Slice(syn::TypeSlice { elem, .. }) | syn::Type::Array(syn::TypeArray { elem, .. }) => {
                (Wrapper::Container, &**elem)
            }
            syn::Type::Path(path) => {
                let last = path.path.segments.last()?;
                let wrapper = known::wrapper(&name_of(&last.ident))?;
                let at = usize::from(wrapper == Wrapper::Map);
                let GenericArgument::Type(inner) = arguments_of(last).get(at).copied()? else { return None };
                (wrapper, inner)
            }
            _ => return None,
        };
        // Rust may hold handles at types that the checker cannot count with.
        let errors = self.errors.len();
        let inner = self.read_as(true, inner, context);
        self.errors.split_off(errors).is_empty().then(|| (wrapper, Rc::new(inner)))
    }

    fn path(&mut self, path: &syn::Path, context: &Context) -> Option<Type> {
        if let Some(Argument::Type(ty, _)) = path.get_ident().and_then(|ident| context.arguments.get(&name_of(ident))) {
            self.parts += size(ty);
            return Some(ty.clone());
        }
        let segment = path.segments.last()?;
        let arguments = arguments_of(segment);
        if let Some(alias) = context.scope.alias(path) {
            let inner = self.alias_arguments(&alias, &arguments, context);
            self.depth += 1;
            let ty = self.read_as(false, &alias.ty, &inner);
            self.depth -= 1;
            return match ty {
                Type::Tuple { slots, .. } => Some(Type::Tuple { slots, spelled: false }),
                Type::Data(aliased) => match self.data(
                    &syn::Type::Path(syn::TypePath { attrs: Vec::new(), qself: None, path: path.clone() }),
                    context,
                ) {
                    Type::Data(written) => Some(Type::Data(Data {
                        tokens: written.tokens,
                        printed: written.printed,
                        home: written.home,
                        is_argument: written.is_argument,
                        may_borrow: written.may_borrow || aliased.may_borrow,
                        ..aliased
                    })),
                    inferred => Some(inferred),
                },
                ty => Some(ty),
            };
        }
        if let Some(end) = self.end(path, &arguments, context) {
            return Some(end);
        }
        let errors = self.errors.len();
        let attribute = channel_attribute(path, &context.scope)?;
        let GenericArgument::Type(payload) = arguments.first()? else { return None };
        self.errors.extend(diagnostic::unsized_payload(peeled_type(payload)));
        let (attribute, directions) = match (attribute, arguments.get(1)) {
            (attribute, None) => (attribute, Directions::BOTH),
            (Attribute::Unique(_), Some(index)) => (Attribute::Unique(self.index(index, context)), Directions::BOTH),
            (attribute, Some(directions)) => (attribute, self.directions(directions, context)),
        };
        let payload = self.read_as(true, payload, context);
        Some(Type::Channel(Rc::new(ChannelType {
            attribute,
            directions: Some(directions),
            payload,
            is_faulty: self.errors.len() > errors,
            store: None,
        })))
    }

    /// An end whose state is a type parameter is left to rustc.
    fn end(&mut self, path: &syn::Path, written: &[&GenericArgument], context: &Context) -> Option<Type> {
        let (protocol, Part::Role(role)) = context.scope.protocol_part(path)? else { return None };
        let (written, state) = written.split_at(protocol.parameters.len().min(written.len()));
        let state = match state.first().filter(|_| protocol.errors.is_empty()) {
            None => 0,
            Some(GenericArgument::Type(ty)) => {
                let state: syn::Path = syn::parse2(context.apply(ty)?.tokens).ok()?;
                let name = match context.scope.protocol_part(&state) {
                    Some((owner, Part::State(at))) => name_of(&owner.states[at].name),
                    _ => Some(last_name(&state)).filter(|name| !self.outermost.is_parameter(name))?,
                };
                protocol.states.iter().position(|state| name_of(&state.name) == name)?
            }
            Some(_) => return None,
        };
        self.errors.extend(protocol.errors.first().cloned());
        let end = End { protocol, role, state, arguments: self.type_arguments(written, context) };
        let ty = syn::Type::Path(syn::TypePath { attrs: Vec::new(), qself: None, path: path.clone() });
        Some(end.into_type(if let Type::Data(data) = self.data(&ty, context) { Some(data) } else { None }))
    }

    fn type_arguments(&mut self, written: &[&GenericArgument], context: &Context) -> Vec<Argument> {
        let argument = |argument: &&GenericArgument| match argument {
            GenericArgument::Type(ty) => self.type_argument(ty, context),
            _ => self.types.inferred_argument(),
        };
        written.iter().map(argument).collect()
    }

    fn alias_arguments(&mut self, alias: &Found<Alias>, arguments: &[&GenericArgument], outer: &Context) -> Context {
        let mut inner = Context::of_item(&alias.scope, &alias.generics, alias.item);
        let mut arguments = arguments.iter().copied();
        for parameter in &alias.generics.params {
            let argument = match parameter {
                GenericParam::Lifetime(_) => Argument::Lifetime,
                _ => match (arguments.next(), parameter) {
                    (Some(argument), _) if let Some(known) = outer.get(argument) => known.clone(),
                    (Some(GenericArgument::Type(ty)), _) => self.type_argument(ty, outer),
                    (Some(GenericArgument::Const(value)), _) => Argument::Const(value.clone()),
                    (None, GenericParam::Type(syn::TypeParam { default: Some((_, ty)), .. })) => {
                        self.type_argument(ty, &inner)
                    }
                    (None, GenericParam::Const(syn::ConstParam { default: Some((_, value)), .. })) => {
                        Argument::Const(value.clone())
                    }
                    _ => self.types.inferred_argument(),
                },
            };
            inner.arguments.insert(parameter_name(parameter), argument);
        }
        inner
    }

    fn type_argument(&mut self, ty: &syn::Type, context: &Context) -> Argument {
        let resolved = self.read_as(true, ty, context);
        let written = context.apply(ty).filter(|_| self.parts <= MAX_PARTS);
        Argument::Type(resolved, written.unwrap_or_else(Written::inferred))
    }

    fn index(&mut self, argument: &GenericArgument, context: &Context) -> usize {
        let written = match context.get(argument) {
            Some(Argument::Const(value)) => value.to_token_stream(),
            _ => argument.to_token_stream(),
        };
        let digits = written.to_string().replace(['{', '}', ' ', '_'], "");
        let digits = digits.trim_end_matches("usize");
        let error = match digits.parse() {
            Ok(index) if index <= MAX_INDEX => return index,
            _ if digits.bytes().all(|digit| digit.is_ascii_digit()) && !digits.is_empty() => {
                diagnostic::index_too_large(argument.span())
            }
            _ => diagnostic::index_is_no_number(argument.span()),
        };
        self.errors.push(error);
        0
    }

    fn directions(&mut self, argument: &GenericArgument, context: &Context) -> Directions {
        let written = match context.get(argument) {
            Some(Argument::Type(_, written)) => written.tokens.clone(),
            _ => argument.to_token_stream(),
        };
        let mut last = String::new();
        any_token(written, &mut |token| {
            last = token.to_string();
            false
        });
        [Directions::IN, Directions::OUT, Directions::BOTH]
            .into_iter()
            .find(|known| known.marker() == last)
            .unwrap_or_else(|| {
                self.errors.push(diagnostic::unknown_direction(argument.span()));
                Directions::BOTH
            })
    }
}

fn size(ty: &Type) -> usize {
    match ty {
        Type::Channel(channel) => 1 + size(&channel.payload),
        Type::Tuple { slots, .. } => 1 + slots.iter().map(size).sum::<usize>(),
        Type::Data(_) | Type::Variable(_) => 1,
    }
}
