//! The block's aliases, structs and enums.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use proc_macro2::{Ident, Span};
use syn::{Attribute, Fields, Generics, Item, ItemEnum, ItemStruct, Member, Path};

use crate::syntax::is_disabled;
use crate::tokens::name_of;

#[derive(Default)]
pub struct Declarations {
    aliases: HashMap<String, Rc<Alias>>,
    /// By the name of the struct, or of the enum and the variant.
    records: HashMap<(Option<String>, String), Rc<Record>>,
    /// The variants that a `use` may have brought into scope. Names that two enums have are `None`.
    variants: HashMap<String, Option<Rc<Record>>>,
    /// The structs and enums that have no generic parameters.
    nominal: HashSet<String>,
    /// The enums that have only the variants that are written.
    closed_enums: HashSet<String>,
    /// What `Self` names in the proc being lowered.
    pub self_type: Option<String>,
}

pub struct Alias {
    pub generics: Generics,
    pub ty: syn::Type,
    /// Its name, if it is at the top level of the block.
    pub item: Option<Span>,
}

/// A struct or a variant.
pub struct Record {
    pub generics: Generics,
    fields: Vec<syn::Field>,
    /// It is one of several variants.
    pub has_siblings: bool,
    /// The name of the struct or enum, if that is at the top level of the block.
    pub item: Option<Span>,
    /// It has only the fields that are written.
    is_closed: bool,
}

impl Record {
    fn new(
        generics: &Generics,
        attributes: &[Attribute],
        item: Option<Span>,
        fields: &Fields,
        has_siblings: bool,
    ) -> Rc<Self> {
        let fields = fields.iter().filter(|field| !is_disabled(&field.attrs)).cloned().collect();
        Rc::new(Self { generics: generics.clone(), fields, has_siblings, item, is_closed: are_inert(attributes) })
    }

    /// Whether it may have this field.
    pub fn admits(&self, member: &Member) -> bool {
        !self.is_closed || self.field(member).is_some()
    }

    /// Whether it may have this many fields, with no names.
    pub fn admits_tuple(&self, length: usize) -> bool {
        !self.is_closed || self.len() == length && self.fields.iter().all(|field| field.ident.is_none())
    }

    pub fn len(&self) -> usize {
        self.fields.len()
    }

    pub fn field(&self, member: &Member) -> Option<&syn::Type> {
        let field = match member {
            Member::Named(name) => {
                self.fields.iter().find(|field| field.ident.as_ref().map(name_of) == Some(name_of(name)))
            }
            Member::Unnamed(index) => self.fields.get(index.index as usize),
        };
        field.map(|field| &field.ty)
    }
}

impl Declarations {
    pub fn is_nominal(&self, name: &str) -> bool {
        self.nominal.contains(name)
    }

    pub fn add(&mut self, item: &Item, is_top_level: bool) {
        let place = |name: &Ident| is_top_level.then(|| name.span());
        if let Item::Struct(ItemStruct { ident, generics, .. }) | Item::Enum(ItemEnum { ident, generics, .. }) = item
            && generics.params.is_empty()
        {
            self.nominal.insert(name_of(ident));
        }
        match item {
            Item::Type(alias) if !is_disabled(&alias.attrs) => {
                let resolved =
                    Alias { generics: alias.generics.clone(), ty: (*alias.ty).clone(), item: place(&alias.ident) };
                self.aliases.insert(name_of(&alias.ident), Rc::new(resolved));
            }
            Item::Struct(item) if !is_disabled(&item.attrs) => {
                self.records.insert(
                    (None, name_of(&item.ident)),
                    Record::new(&item.generics, &item.attrs, place(&item.ident), &item.fields, false),
                );
            }
            Item::Enum(item) if !is_disabled(&item.attrs) => {
                let variants: Vec<_> = item.variants.iter().filter(|variant| !is_disabled(&variant.attrs)).collect();
                self.closed_enums.extend(are_inert(&item.attrs).then(|| name_of(&item.ident)));
                for variant in &variants {
                    let (name, record) = (
                        name_of(&variant.ident),
                        Record::new(
                            &item.generics,
                            &item.attrs,
                            place(&item.ident),
                            &variant.fields,
                            variants.len() > 1,
                        ),
                    );
                    self.records.insert((Some(name_of(&item.ident)), name.clone()), record.clone());
                    self.variants.entry(name).and_modify(|known| *known = None).or_insert(Some(record));
                }
            }
            _ => {}
        }
    }

    pub fn alias(&self, path: &Path) -> Option<Rc<Alias>> {
        let [name] = local_segments(path)?.try_into().ok()?;
        self.aliases.get::<String>(&name).cloned()
    }

    pub fn record(&self, path: &Path) -> Option<Rc<Record>> {
        const PRELUDE: &[&str] = &["Some", "Ok", "Err"];
        match local_segments(path)?.as_slice() {
            [name] => {
                self.records.get(&(None, self.behind_alias(name))).cloned().or_else(|| {
                    self.variants.get(name).filter(|_| !PRELUDE.contains(&name.as_str())).cloned().flatten()
                })
            }
            [name, variant] => self.records.get(&(Some(self.behind_alias(name)), variant.clone())).cloned(),
            _ => None,
        }
    }

    /// Whether the path is spelled as a variant of an enum of this block, which has no such variant.
    pub fn is_unknown_variant(&self, path: &Path) -> bool {
        let Some(Ok([name, variant])) = local_segments(path).map(<[String; 2]>::try_from) else { return false };
        let is_camel_case = variant.starts_with(char::is_uppercase) && variant.contains(char::is_lowercase);
        is_camel_case && self.closed_enums.contains(&self.behind_alias(&name)) && self.record(path).is_none()
    }

    pub fn behind_self<'a>(&'a self, name: &'a str) -> &'a str {
        self.self_type.as_deref().filter(|_| name == "Self").unwrap_or(name)
    }

    fn behind_alias(&self, name: &str) -> String {
        let name = self.behind_self(name);
        match self.aliases.get(name).map(|alias| &alias.ty) {
            Some(syn::Type::Path(ty)) if ty.path.segments.len() == 1 => name_of(&ty.path.segments[0].ident),
            _ => name.to_owned(),
        }
    }
}

/// Whether none of these can be a macro that rewrites its item. Those after a `derive` are its helpers.
fn are_inert(attributes: &[Attribute]) -> bool {
    const INERT: &[&str] = &["doc", "allow", "expect", "warn", "deny", "repr", "must_use", "non_exhaustive"];
    let mut before_derive = attributes.iter().map(Attribute::path).take_while(|path| !path.is_ident("derive"));
    before_derive.all(|path| INERT.iter().any(|name| path.is_ident(name)))
}

/// The names in a path that may lead to an item of this block.
fn local_segments(path: &Path) -> Option<Vec<String>> {
    let names = path.segments.iter().map(|segment| name_of(&segment.ident));
    path.leading_colon.is_none().then(|| names.skip_while(|name| name == "self").collect())
}
