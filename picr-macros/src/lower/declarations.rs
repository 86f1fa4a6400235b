//! The block's aliases, structs and enums.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use syn::{Fields, Generics, Item, ItemEnum, ItemStruct, Member, Path};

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
}

pub struct Alias {
    pub generics: Generics,
    pub ty: syn::Type,
}

/// A struct or a variant.
pub struct Record {
    pub generics: Generics,
    fields: Vec<syn::Field>,
    /// It is one of several variants.
    pub has_siblings: bool,
}

impl Record {
    fn new(generics: &Generics, fields: &Fields, has_siblings: bool) -> Rc<Self> {
        let fields = fields.iter().filter(|field| !is_disabled(&field.attrs)).cloned().collect();
        Rc::new(Self { generics: generics.clone(), fields, has_siblings })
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

    pub fn add(&mut self, item: &Item) {
        if let Item::Struct(ItemStruct { ident, generics, .. }) | Item::Enum(ItemEnum { ident, generics, .. }) = item
            && generics.params.is_empty()
        {
            self.nominal.insert(name_of(ident));
        }
        match item {
            Item::Type(alias) if !is_disabled(&alias.attrs) => {
                let resolved = Alias { generics: alias.generics.clone(), ty: (*alias.ty).clone() };
                self.aliases.insert(name_of(&alias.ident), Rc::new(resolved));
            }
            Item::Struct(item) if !is_disabled(&item.attrs) => {
                self.records.insert((None, name_of(&item.ident)), Record::new(&item.generics, &item.fields, false));
            }
            Item::Enum(item) if !is_disabled(&item.attrs) => {
                let variants: Vec<_> = item.variants.iter().filter(|variant| !is_disabled(&variant.attrs)).collect();
                for variant in &variants {
                    let (name, record) =
                        (name_of(&variant.ident), Record::new(&item.generics, &variant.fields, variants.len() > 1));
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

    fn behind_alias(&self, name: &str) -> String {
        match self.aliases.get(name).map(|alias| &alias.ty) {
            Some(syn::Type::Path(ty)) if ty.path.segments.len() == 1 => name_of(&ty.path.segments[0].ident),
            _ => name.to_owned(),
        }
    }
}

/// The names in a path that may lead to an item of this block.
fn local_segments(path: &Path) -> Option<Vec<String>> {
    let names = path.segments.iter().map(|segment| name_of(&segment.ident));
    path.leading_colon.is_none().then(|| names.skip_while(|name| name == "self").collect())
}
