//! What a call needs to know of a proc.

use picr_syntax::tokens::name_of;
use proc_macro2::Ident;
use syn::{GenericArgument, Generics, Type};

use super::scope::Scope;
use crate::known;
use crate::rust::{arguments_of, parameter_name, peeled_type, typed_inputs};

pub type ProcId = usize;
pub type ImplId = usize;

/// The `impl` of this block that a proc stands in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Owner {
    pub id: ImplId,
    pub is_of_trait: bool,
}

pub struct Signature {
    /// `None` for the expression form.
    pub name: Option<Ident>,
    pub owner: Option<Owner>,
    /// It has no visibility and no `impl` in sight, so the macro may stand in the `impl` of a trait.
    pub may_be_of_trait: bool,
    /// The scope of its types and its body, with its generic parameters.
    pub scope: Scope,
    pub generics: Generics,
    pub receiver: Option<syn::Receiver>,
    pub parameters: Vec<Type>,
    pub result: Option<Type>,
    pub value: Value,
    /// The scope of the value's type, if that is written in an alias from another block.
    pub value_scope: Option<Scope>,
}

/// The `T` of a proc's `Result<T, E>`.
#[derive(Clone)]
pub enum Value {
    /// The proc has no written result.
    Default,
    /// Written in a `Result<T, E>`, perhaps behind aliases of the block.
    Written(Type),
    /// The first argument of some other alias, as in `io::Result<T>`. rustc has the last word.
    Presumed(Type),
    Unknown,
    /// The written type is no `Result`.
    Invalid,
}

impl Value {
    pub fn ty(&self) -> Option<&Type> {
        if let Self::Written(ty) | Self::Presumed(ty) = self { Some(peeled_type(ty)) } else { None }
    }

    pub fn is_unit(&self) -> bool {
        matches!(self, Self::Default) || matches!(self.ty(), Some(Type::Tuple(tuple)) if tuple.elems.is_empty())
    }

    /// Reads a written result type. Also gives the scope for `Signature::value_scope`.
    pub(super) fn of(result: &Type, scope: &Scope) -> (Self, Option<Scope>) {
        let mut value_scope = None;
        (Self::behind_aliases(result, scope, 32, &mut value_scope), value_scope)
    }

    fn behind_aliases(result: &Type, scope: &Scope, depth: usize, value_scope: &mut Option<Scope>) -> Self {
        let path = match peeled_type(result) {
            Type::Path(path) => &path.path,
            Type::Macro(_) => return Self::Unknown,
            _ => return Self::Invalid,
        };
        let Some(last) = path.segments.last().filter(|_| depth > 0) else { return Self::Unknown };
        let (name, arguments) = (name_of(&last.ident), arguments_of(last));
        let argument =
            |at: usize| if let Some(GenericArgument::Type(ty)) = arguments.get(at) { Some(ty.clone()) } else { None };
        if let Some(alias) = scope.alias(path) {
            let inner = alias.scope.with_generics(&alias.generics, None);
            let value = Self::behind_aliases(&alias.ty, &inner, depth - 1, value_scope);
            let is_argument = matches!(value.ty(), Some(Type::Path(ty))
                if ty.path.get_ident().is_some_and(|name| inner.is_parameter(&name_of(name))));
            let block = |scope: &Scope| scope.origin().map(|block| block.id);
            if !is_argument && block(&inner) != block(scope) {
                value_scope.get_or_insert(inner);
            }
            return value.substituted(&alias.generics, &argument);
        }
        match argument(0) {
            _ if known::is_prelude_type(&name) || scope.is_nominal(&name) => Self::Invalid,
            Some(_) if known::channel_type(&name).is_some() => Self::Invalid,
            Some(ty) if name == known::RESULT && arguments.len() == 2 => Self::Written(ty),
            Some(ty) => Self::Presumed(ty),
            None => Self::Unknown,
        }
    }

    /// The value of an alias, given its arguments.
    fn substituted(self, generics: &Generics, argument: &dyn Fn(usize) -> Option<Type>) -> Self {
        use syn::visit_mut::{VisitMut, visit_type_mut};
        struct Substitute<'a>(Vec<&'a syn::GenericParam>, &'a dyn Fn(usize) -> Option<Type>);

        impl VisitMut for Substitute<'_> {
            fn visit_type_mut(&mut self, ty: &mut Type) {
                let name = if let Type::Path(path) = ty { path.path.get_ident().map(name_of) } else { None };
                match self.0.iter().position(|&parameter| Some(parameter_name(parameter)) == name) {
                    None => visit_type_mut(self, ty),
                    Some(at) => {
                        let default = if let syn::GenericParam::Type(parameter) = self.0[at] {
                            parameter.default.clone()
                        } else {
                            None
                        };
                        *ty = self.1(at).or(default.map(|(_, ty)| ty)).unwrap_or(syn::parse_quote!(_));
                    }
                }
            }
        }

        let mut value = self;
        if let Self::Written(ty) | Self::Presumed(ty) = &mut value {
            let parameters =
                generics.params.iter().filter(|parameter| !matches!(parameter, syn::GenericParam::Lifetime(_)));
            Substitute(parameters.collect(), argument).visit_type_mut(ty);
        }
        value
    }
}

impl Signature {
    /// `outer` is the scope of the block or of the `impl`.
    pub fn of(proc: &picr_syntax::Proc, owner: Option<Owner>, outer: &Scope) -> Self {
        let is_private = matches!(proc.visibility, syn::Visibility::Inherited);
        let may_be_of_trait = owner.map_or(is_private, |owner| owner.is_of_trait);
        Self { owner, may_be_of_trait, ..Self::of_function(&proc.signature, outer) }
    }

    /// For a proc that is in no `impl`.
    pub fn of_function(written: &syn::Signature, outer: &Scope) -> Self {
        let scope = outer.with_generics(&written.generics, None);
        let result = if let syn::ReturnType::Type(_, ty) = &written.output { Some((**ty).clone()) } else { None };
        let (value, value_scope) = result.as_ref().map_or((Value::Default, None), |result| Value::of(result, &scope));
        Self {
            name: Some(written.ident.clone()),
            owner: None,
            may_be_of_trait: false,
            generics: written.generics.clone(),
            receiver: written.receiver().cloned(),
            parameters: typed_inputs(written).map(|input| (*input.ty).clone()).collect(),
            value,
            value_scope,
            result,
            scope,
        }
    }

    pub fn of_expression(result: Option<Type>, scope: Scope) -> Self {
        let (value, value_scope) = result.as_ref().map_or((Value::Unknown, None), |result| Value::of(result, &scope));
        Self {
            name: None,
            owner: None,
            may_be_of_trait: false,
            generics: Generics::default(),
            receiver: None,
            parameters: Vec::new(),
            value,
            value_scope,
            result,
            scope,
        }
    }

    /// Whether its value is visibly of a type that is neither `()` nor anything that `?` applies to.
    pub fn has_plain_value(&self) -> bool {
        match self.value.ty() {
            Some(Type::Path(ty)) => {
                let name = crate::rust::last_name(&ty.path);
                let scope = self.value_scope.as_ref().unwrap_or(&self.scope);
                known::is_plain_type(&name)
                    || scope.is_nominal(&name)
                    || scope.protocol_part(&ty.path).is_some()
                    || name == known::VEC
                    || known::channel_type(&name).is_some()
            }
            ty => matches!(ty, Some(Type::Tuple(tuple)) if !tuple.elems.is_empty()),
        }
    }
}
