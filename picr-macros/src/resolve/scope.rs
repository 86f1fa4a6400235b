//! The items in scope: aliases, structs, enums, and whatever hides one of them or a proc.

use std::cell::OnceCell;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Deref;
use std::rc::{Rc, Weak};

use picr_syntax::is_disabled;
use picr_syntax::tokens::name_of;
use proc_macro2::{Ident, Span};
use syn::{Attribute, Fields, Generics, Item, Member, Path, UseTree};

use super::naming::Foreign;
use super::protocols::{Part, Protocol};
use crate::known;
use crate::rust::{may_be_macro, parameter_name};

/// A chain of nested scopes. It is immutable, so a declaration can keep the one that it was written in.
#[derive(Clone, Default)]
pub struct Scope(Option<Rc<Level>>);

#[derive(Default)]
struct Level {
    parent: Scope,
    types: HashMap<String, Declaration>,
    /// The variants that a `use` may have brought into scope. A name that two enums have is `None`.
    variants: HashMap<String, Option<Rc<Record>>>,
    macros: HashSet<String>,
    /// Set at the top level of another block.
    origin: Option<Foreign>,
    /// What the types that protocols declare are to them.
    parts: HashMap<String, (Rc<Protocol>, Part)>,
}

/// The place of a block's scope. Blocks may import from one another, so it is linked to before it is set.
#[derive(Clone, Default)]
pub struct ScopeCell(Rc<OnceCell<Scope>>);

/// A name at the top level of another block.
#[derive(Clone)]
pub struct Link {
    block: Weak<OnceCell<Scope>>,
    name: String,
    /// It comes with a protocol, and gives way to any other name.
    pub is_glob: bool,
}

impl ScopeCell {
    pub fn link(&self, name: &str) -> Link {
        Link { block: Rc::downgrade(&self.0), name: name.to_owned(), is_glob: false }
    }

    pub fn set(&self, scope: Scope) {
        self.0.get_or_init(|| scope);
    }

    pub fn get(&self) -> Option<&Scope> {
        self.0.get()
    }
}

impl Link {
    /// Gives `None` for an item that is no alias, struct or enum.
    fn follow(&self) -> Option<(Scope, Declaration)> {
        let scope = self.block.upgrade()?.get()?.clone();
        let declaration = scope.0.as_ref()?.types.get(&self.name)?.clone();
        (!matches!(declaration, Declaration::Imported(_))).then_some((scope, declaration))
    }
}

#[derive(Clone)]
enum Declaration {
    Alias(Rc<Alias>),
    Struct(Rc<Record>),
    Enum(Rc<Enum>),
    /// A role of a protocol, or any name of one that has an error.
    Opaque,
    /// `Self`, in an `impl` for the type with this name.
    SelfType(String),
    Parameter,
    Imported(Link),
    /// It comes from a `use`, so nothing is known of it.
    Unknown,
}

/// A declaration, and the scope in which its own types are to be read.
pub struct Found<T> {
    pub scope: Scope,
    item: Rc<T>,
}

impl<T> Clone for Found<T> {
    fn clone(&self) -> Self {
        Self { scope: self.scope.clone(), item: self.item.clone() }
    }
}

impl<T> Deref for Found<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.item
    }
}

pub struct Alias {
    pub generics: Generics,
    pub ty: syn::Type,
    /// Its name, if it is at the top level of the block.
    pub item: Option<Span>,
}

struct Enum {
    variants: BTreeMap<String, Rc<Record>>,
    is_generic: bool,
    /// No attribute macro can have changed it.
    is_as_written: bool,
}

/// A struct or a variant.
pub struct Record {
    pub generics: Generics,
    pub fields: Vec<syn::Field>,
    /// It is one of several variants.
    pub has_siblings: bool,
    /// The name of the struct or enum, if that is at the top level of the block.
    pub item: Option<Span>,
    is_as_written: bool,
}

impl Record {
    /// Whether it may have this field.
    pub fn admits(&self, member: &Member) -> bool {
        !self.is_as_written || self.field(member).is_some()
    }

    /// Whether it may have this many fields, with no names.
    pub fn admits_tuple(&self, length: usize) -> bool {
        !self.is_as_written || self.fields.len() == length && self.fields.iter().all(|field| field.ident.is_none())
    }

    pub fn members(&self) -> impl Iterator<Item = Member> {
        self.fields.iter().enumerate().map(|(at, field)| field.ident.clone().map_or(at.into(), Member::Named))
    }

    pub fn field(&self, member: &Member) -> Option<&syn::Field> {
        match member {
            Member::Named(name) => {
                self.fields.iter().find(|field| field.ident.as_ref().map(name_of) == Some(name_of(name)))
            }
            Member::Unnamed(index) => self.fields.get(index.index as usize),
        }
    }
}

impl Scope {
    /// The top level of a `picr!` block, which is another one if it has an `origin`.
    pub fn of_block<'a>(
        items: impl IntoIterator<Item = &'a Item>,
        protocols: &[Rc<Protocol>],
        imports: Vec<(String, Link)>,
        origin: Option<Foreign>,
    ) -> Self {
        let (globs, imports): (Vec<_>, _) = imports.into_iter().partition(|(_, link)| link.is_glob);
        let types = imports.into_iter().map(|(name, link)| (name, Declaration::Imported(link))).collect();
        let (is_own, mut level) = (origin.is_none(), Level { types, origin, ..Level::default() });
        protocols.iter().for_each(|protocol| level.declare_protocol(protocol, is_own));
        // A label is never looked up in scope.
        level.variants.clear();
        items.into_iter().for_each(|item| level.declare(item, is_own));
        for (name, link) in globs {
            level.types.entry(name).or_insert(Declaration::Imported(link));
        }
        Self(Some(Rc::new(level)))
    }

    /// The other block that this scope is in.
    pub fn origin(&self) -> Option<&Foreign> {
        self.levels().last()?.1.origin.as_ref()
    }

    /// The scope inside a block that has these items.
    pub fn with_items<'a>(&self, items: impl IntoIterator<Item = &'a Item>) -> Self {
        let mut level = Level { parent: self.clone(), ..Level::default() };
        items.into_iter().for_each(|item| level.declare(item, false));
        Self(Some(Rc::new(level)))
    }

    /// The scope inside an `impl` or a proc.
    pub fn with_generics(&self, generics: &Generics, self_type: Option<String>) -> Self {
        let parameters = generics.params.iter().map(|parameter| (parameter_name(parameter), Declaration::Parameter));
        let types = parameters.chain(self_type.map(|name| ("Self".to_owned(), Declaration::SelfType(name)))).collect();
        Self(Some(Rc::new(Level { parent: self.clone(), types, ..Level::default() })))
    }

    fn levels(&self) -> impl Iterator<Item = (&Self, &Level)> {
        let scopes = std::iter::successors(Some(self), |scope| Some(&scope.0.as_ref()?.parent));
        scopes.filter_map(|scope| Some((scope, &**scope.0.as_ref()?)))
    }

    fn lookup(&self, name: &str) -> Option<(Self, Declaration)> {
        match self.levels().find_map(|(scope, level)| Some((scope, level.types.get(name)?)))? {
            (scope, Declaration::SelfType(name)) if name != "Self" => scope.lookup(name),
            (scope, Declaration::Imported(link)) => link.follow().or(Some((scope.clone(), Declaration::Unknown))),
            (scope, declaration) => Some((scope.clone(), declaration.clone())),
        }
    }

    /// The same, through one alias of a plain name.
    fn definition(&self, name: &str) -> Option<(Self, Declaration)> {
        match self.lookup(name)? {
            (scope, Declaration::Alias(alias)) => match &alias.ty {
                syn::Type::Path(ty) if ty.path.segments.len() == 1 => {
                    scope.lookup(&name_of(&ty.path.segments[0].ident))
                }
                _ => None,
            },
            found => Some(found),
        }
    }

    /// The variant that a `use` may have brought into scope under this name, unless two enums have one.
    fn variant(&self, name: &str) -> Option<Found<Record>> {
        let imported = |declaration: &Declaration| match declaration {
            Declaration::Imported(link) if let (scope, Declaration::Enum(item)) = link.follow()? => {
                let is_protocol = scope.0.as_ref()?.parts.contains_key(&link.name);
                Some((scope, Some(item.variants.get(name).filter(|_| !is_protocol)?.clone())))
            }
            _ => None,
        };
        let candidates = |(scope, level): (&Self, &Level)| {
            let own = level.variants.get(name).map(|variant| (scope.clone(), variant.clone()));
            Some(own.into_iter().chain(level.types.values().filter_map(imported)).collect::<Vec<_>>())
                .filter(|candidates| !candidates.is_empty())
        };
        let [(scope, item)] = self.levels().find_map(candidates)?.try_into().ok()?;
        Some(Found { scope, item: item? })
    }

    /// The scope in which a path starts, and its names. `self::` skips the scopes of the body.
    fn split(&self, path: &Path) -> Option<(&Self, Vec<String>)> {
        let mut names: Vec<String> = path.segments.iter().map(|segment| name_of(&segment.ident)).collect();
        if names.first()? == "self" {
            names.remove(0);
            return Some((self.levels().last()?.0, names));
        }
        path.leading_colon.is_none().then_some((self, names))
    }

    pub fn alias(&self, path: &Path) -> Option<Found<Alias>> {
        let (scope, names) = self.split(path)?;
        match scope.lookup(names.first().filter(|&name| names.len() == 1 && name != "Self")?)? {
            (scope, Declaration::Alias(alias)) => Some(Found { scope, item: alias }),
            _ => None,
        }
    }

    /// The protocol that declares the type which a path names, and what that type is to it.
    pub fn protocol_part(&self, path: &Path) -> Option<(Found<Protocol>, Part)> {
        let (scope, names) = self.split(path)?;
        let [name] = names.as_slice() else { return None };
        let (home, level) = scope.levels().find(|(_, level)| level.types.contains_key(name))?;
        match &level.types[name] {
            Declaration::Imported(link) => link.block.upgrade()?.get()?.own_part(&link.name),
            Declaration::Alias(alias)
                if let syn::Type::Path(ty) = &alias.ty
                    && home.alias(&ty.path).is_none() =>
            {
                home.protocol_part(&ty.path)
            }
            _ => home.own_part(name),
        }
    }

    fn own_part(&self, name: &str) -> Option<(Found<Protocol>, Part)> {
        let (item, part) = self.0.as_ref()?.parts.get(name)?.clone();
        Some((Found { scope: self.clone(), item }, part))
    }

    pub fn has_protocols(&self) -> bool {
        self.levels().any(|(_, level)| !level.parts.is_empty())
    }

    /// The struct or variant that a path names.
    pub fn record(&self, path: &Path) -> Option<Found<Record>> {
        let (scope, names) = self.split(path)?;
        match (scope.definition(names.first()?), names.as_slice()) {
            (Some((scope, Declaration::Struct(item))), [_]) => Some(Found { scope, item }),
            (Some((scope, Declaration::Enum(item))), [_, variant]) => {
                Some(Found { scope, item: item.variants.get(variant)?.clone() })
            }
            (_, [name]) if !matches!(name.as_str(), known::SOME | known::OK | known::ERR) => scope.variant(name),
            _ => None,
        }
    }

    /// The variants of the enum that a path names.
    pub fn variants(&self, path: &Path) -> Vec<(String, Found<Record>)> {
        let found = self.split(path).and_then(|(scope, names)| scope.definition(&names.join("::")));
        let Some((scope, Declaration::Enum(item))) = found else { return Vec::new() };
        item.variants
            .iter()
            .map(|(name, item)| (name.clone(), Found { scope: scope.clone(), item: item.clone() }))
            .collect()
    }

    /// Whether the path is spelled as a variant of an enum in scope, which has no such variant.
    pub fn is_unknown_variant(&self, path: &Path) -> bool {
        let Some((scope, Ok([name, variant]))) =
            self.split(path).map(|(scope, names)| (scope, <[String; 2]>::try_from(names)))
        else {
            return false;
        };
        let is_camel_case = variant.starts_with(char::is_uppercase) && variant.contains(char::is_lowercase);
        is_camel_case
            && matches!(scope.definition(&name), Some((_, Declaration::Enum(item)))
                if item.is_as_written && !item.variants.contains_key(&variant))
    }

    /// Whether this names a struct or an enum with no generic parameters.
    pub fn is_nominal(&self, name: &str) -> bool {
        self.identity(name).is_some()
    }

    /// For such a type, a word that is the same under all its names, and that no other block's type has.
    pub fn identity(&self, name: &str) -> Option<String> {
        let scope = match self.lookup(name)? {
            (scope, Declaration::Struct(record)) if record.generics.params.is_empty() => scope,
            (scope, Declaration::Enum(item)) if !item.is_generic => scope,
            _ => return None,
        };
        let name = match self.levels().find_map(|(_, level)| level.types.get(name))? {
            Declaration::Imported(link) => &link.name,
            _ => name,
        };
        Some(scope.origin().map_or_else(|| name.to_owned(), |block| format!("{name}@{}", block.id.0)))
    }

    pub fn is_parameter(&self, name: &str) -> bool {
        matches!(self.lookup(name), Some((_, Declaration::Parameter)))
    }

    /// Whether the block declares or imports a type of this name, which is then neither std's nor picr's.
    pub fn declares(&self, name: &str) -> bool {
        !matches!(self.lookup(name), None | Some((_, Declaration::Unknown)))
    }

    pub fn declares_macro(&self, name: &str) -> bool {
        self.levels().any(|(_, level)| level.macros.contains(name))
    }
}

impl Level {
    fn declare_protocol(&mut self, protocol: &Rc<Protocol>, is_own: bool) {
        for (name, part) in protocol.parts() {
            self.parts.entry(name_of(name)).or_insert((protocol.clone(), part));
            match protocol.outline(part) {
                Some(item) => self.declare(&item, is_own),
                None => _ = self.types.insert(name_of(name), Declaration::Opaque),
            }
        }
    }

    fn declare(&mut self, item: &Item, is_top_level: bool) {
        let record = |name: &Ident, generics: &Generics, attributes: &[Attribute], fields: &Fields, has_siblings| {
            Rc::new(Record {
                generics: generics.clone(),
                fields: fields.iter().filter(|field| !is_disabled(&field.attrs)).cloned().collect(),
                has_siblings,
                item: is_top_level.then(|| name.span()),
                is_as_written: is_as_written(attributes),
            })
        };
        let (name, declaration) = match item {
            Item::Type(alias) if !is_disabled(&alias.attrs) => {
                let item = is_top_level.then(|| alias.ident.span());
                let declared = Alias { generics: alias.generics.clone(), ty: (*alias.ty).clone(), item };
                (&alias.ident, Declaration::Alias(Rc::new(declared)))
            }
            Item::Struct(item) if !is_disabled(&item.attrs) => (
                &item.ident,
                Declaration::Struct(record(&item.ident, &item.generics, &item.attrs, &item.fields, false)),
            ),
            Item::Enum(item) if !is_disabled(&item.attrs) => {
                let enabled: Vec<_> = item.variants.iter().filter(|variant| !is_disabled(&variant.attrs)).collect();
                let mut variants = BTreeMap::new();
                for variant in &enabled {
                    let record = record(&item.ident, &item.generics, &item.attrs, &variant.fields, enabled.len() > 1);
                    variants.insert(name_of(&variant.ident), record.clone());
                    self.variants
                        .entry(name_of(&variant.ident))
                        .and_modify(|known| *known = None)
                        .or_insert(Some(record));
                }
                let (is_generic, is_as_written) = (!item.generics.params.is_empty(), is_as_written(&item.attrs));
                (&item.ident, Declaration::Enum(Rc::new(Enum { variants, is_generic, is_as_written })))
            }
            Item::Macro(item) => return self.macros.extend(item.ident.as_ref().map(name_of)),
            Item::Use(item) if !is_disabled(&item.attrs) => {
                for name in imported_names(&item.tree) {
                    self.types.entry(name_of(name)).or_insert(Declaration::Unknown);
                }
                return;
            }
            _ => return,
        };
        self.types.insert(name_of(name), declaration);
    }
}

/// The names that an item in a body declares as values, which hide variables and procs.
pub fn value_names(item: &Item) -> Vec<&Ident> {
    match item {
        Item::Fn(item) if !is_disabled(&item.attrs) => vec![&item.sig.ident],
        Item::Const(item) if !is_disabled(&item.attrs) => vec![&item.ident],
        Item::Static(item) if !is_disabled(&item.attrs) => vec![&item.ident],
        _ => Vec::new(),
    }
}

/// The names that a `use` brings in from outside the block.
pub fn imported_names(tree: &UseTree) -> Vec<&Ident> {
    match tree {
        UseTree::Path(path) if path.ident == "self" && matches!(*path.tree, UseTree::Name(_)) => Vec::new(),
        UseTree::Path(path) => imported_names(&path.tree),
        UseTree::Name(name) => vec![&name.ident],
        UseTree::Rename(rename) => vec![&rename.rename],
        UseTree::Group(group) => group.items.iter().flat_map(imported_names).collect(),
        UseTree::Glob(_) => Vec::new(),
    }
}

/// Whether no attribute can rewrite the item. Those after a `derive` are its helpers.
pub fn is_as_written(attributes: &[Attribute]) -> bool {
    let mut before_derive = attributes.iter().take_while(|attribute| !attribute.path().is_ident("derive"));
    !before_derive.any(|attribute| may_be_macro(&attribute.meta))
}
