//! What an exporting block says of itself: its declarations, as text.
//!
//! Each line is `kind name rest`. A `type` or `proc` line has a declaration in Rust's syntax, an `import`
//! line nothing more, and an `alias` line says that one of the types has a name: see `naming`.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use picr_syntax::tokens::name_of;
use picr_syntax::{SourceItem, is_disabled};
use proc_macro2::Ident;
use syn::{Fields, FnArg, Generics, Item, ReturnType, Visibility, parse_quote};

use super::imports::Imports;
use crate::known;
use crate::resolve::naming::{self, TypeAlias};
use crate::resolve::protocols::{self, Part, Protocol};
use crate::resolve::scope::{imported_names, is_as_written};
use crate::rust::typed_inputs;

/// An item that other blocks may import.
pub struct Export {
    pub name: Ident,
    pub visibility: Visibility,
    /// For a protocol, its roles and states.
    pub brought: Vec<Ident>,
}

#[derive(Clone, Default)]
pub struct Interface {
    /// Aliases, structs and enums: those that are exported, and those that an exported item mentions.
    types: BTreeMap<String, String>,
    procs: BTreeMap<String, String>,
    imports: BTreeSet<String>,
    pub aliases: BTreeSet<String>,
}

impl Interface {
    /// Also gives what is exported, and the aliases that the block has to define.
    pub fn of(items: &[SourceItem], imports: &Imports) -> (Self, Vec<Export>, Vec<TypeAlias>) {
        let (mut interface, mut exports) = (Self::default(), BTreeMap::new());
        let mut aliases: BTreeMap<String, Vec<TypeAlias>> = BTreeMap::new();
        let mut export = |name: &Ident, visibility: &Visibility| {
            if !matches!(visibility, Visibility::Inherited) && name != "_" && name != "self" {
                exports.entry(name_of(name)).or_insert(Export {
                    name: name.clone(),
                    visibility: visibility.clone(),
                    brought: Vec::new(),
                });
            }
        };
        for item in items {
            match item {
                SourceItem::Proc(proc) if proc.signature.receiver().is_none() => {
                    let name = &proc.signature.ident;
                    export(name, &proc.visibility);
                    if !matches!(proc.visibility, Visibility::Inherited) {
                        let (signature, types) = outline_proc(proc);
                        interface.procs.insert(name_of(name), naming::portable(&signature));
                        aliases.entry(name_of(name)).or_default().extend(types);
                    }
                }
                SourceItem::Rust(item) => {
                    declared(item).into_iter().for_each(|(name, visibility)| export(name, visibility));
                    if let Some((name, outline, types)) = outline_type(item) {
                        interface.types.insert(name.clone(), naming::portable(&outline));
                        aliases.entry(name).or_default().extend(types);
                    }
                }
                _ => {}
            }
        }
        for protocol in protocols::declared(items) {
            protocol.parts().for_each(|(name, _)| export(name, &protocol.visibility));
            aliases.entry(name_of(&protocol.name)).or_default().extend(interface.add_protocol(&protocol));
        }
        for export in exports.values_mut() {
            export.brought = interface.brought_by(&name_of(&export.name));
        }
        interface.imports = imports.list.iter().map(|import| name_of(&import.local)).collect();
        let mentioned = interface.mentioned_by(exports.keys().cloned());
        interface.types.retain(|name, _| mentioned.contains(name));
        let aliases = aliases.into_iter().filter(|(name, _)| mentioned.contains(name)).flat_map(|(_, types)| types);
        let aliases = aliases.filter(|alias| interface.aliases.insert(alias.name.clone())).collect();
        (interface, exports.into_values().collect(), aliases)
    }

    /// Gives the aliases for its enum and for the fields of its labels. Its other names only lead to it.
    fn add_protocol(&mut self, protocol: &Protocol) -> Vec<TypeAlias> {
        for (name, part) in protocol.parts() {
            let text = if part == Part::Labels {
                naming::portable(&protocol.to_item())
            } else {
                format!("part!({});", protocol.name)
            };
            self.types.entry(name_of(name)).or_insert(text);
        }
        let Some(Item::Enum(labels)) = protocol.outline(Part::Labels) else { return Vec::new() };
        let whole: Option<syn::Type> = syn::parse2(protocol.label_type()).ok();
        let types = whole.iter().chain(labels.variants.iter().flat_map(|label| &label.fields).map(|field| &field.ty));
        types.flat_map(|ty| TypeAlias::all_in(ty, &protocol.name, &labels.generics, &protocol.attributes)).collect()
    }

    pub fn protocol(&self, name: &str) -> Option<Rc<Protocol>> {
        self.types.get(name).filter(|text| text.starts_with("declaration"))?;
        Protocol::from_item(&self.declaration(name)?)
    }

    /// The roles and states of a protocol, which an import of it brings too.
    pub fn brought_by(&self, name: &str) -> Vec<Ident> {
        let names = |protocol: Rc<Protocol>| protocol.parts().skip(1).map(|(name, _)| name.clone()).collect();
        self.protocol(name).filter(|protocol| protocol.errors.is_empty()).map(names).unwrap_or_default()
    }

    /// Whether this word of a declaration may be a role or a state that an import has brought.
    fn may_be_brought(&self, word: &str) -> bool {
        let is_known = known::is_prelude_type(word)
            || known::channel_type(word).is_some()
            || known::wrapper(word).is_some()
            || matches!(word, "In" | "Out" | "Both" | known::CLOSED);
        word.len() > 1
            && word.starts_with(char::is_uppercase)
            && !is_known
            && !self.types.contains_key(word)
            && !self.imports.contains(word)
    }

    /// These names, and every name of the block that their declarations lead to.
    pub fn mentioned_by(&self, names: impl IntoIterator<Item = String>) -> BTreeSet<String> {
        let mut pending: Vec<String> = names.into_iter().collect();
        let mut mentioned: BTreeSet<String> = pending.iter().cloned().collect();
        while let Some(name) = pending.pop() {
            let texts = self.types.get(&name).into_iter().chain(self.procs.get(&name));
            let words = texts.flat_map(|text| text.split(|char: char| char.is_ascii() && !is_in_word(char)));
            let may_be_brought = words.clone().any(|word| self.may_be_brought(word));
            let protocols = self.imports.iter().filter(|name| may_be_brought && name.starts_with(char::is_uppercase));
            let names = words.filter(|&word| self.types.contains_key(word) || self.imports.contains(word));
            let names = names.chain(protocols.map(String::as_str));
            pending.extend(names.map(str::to_owned).filter(|name| mentioned.insert(name.clone())));
        }
        mentioned
    }

    pub fn imports(&self, name: &str) -> bool {
        self.imports.contains(name)
    }

    pub fn has_proc(&self, name: &str) -> bool {
        self.procs.contains_key(name)
    }

    pub fn has_procs(&self) -> bool {
        !self.procs.is_empty()
    }

    pub fn declaration(&self, name: &str) -> Option<Item> {
        syn::parse_str(self.types.get(name)?).ok()
    }

    pub fn signature(&self, name: &str) -> Option<syn::Signature> {
        syn::parse_str(self.procs.get(name)?).ok()
    }

    pub fn to_text(&self) -> String {
        let types = self.types.iter().map(|(name, text)| format!("type {name} {text}\n"));
        let procs = self.procs.iter().map(|(name, text)| format!("proc {name} {text}\n"));
        let imports = self.imports.iter().map(|name| format!("import {name}\n"));
        types.chain(procs).chain(imports).chain(self.aliases.iter().map(|name| format!("alias {name}\n"))).collect()
    }

    pub fn from_text(text: &str) -> Self {
        let mut interface = Self::default();
        for line in text.lines() {
            match line.splitn(3, ' ').collect::<Vec<_>>()[..] {
                ["type", name, text] => _ = interface.types.insert(name.to_owned(), text.to_owned()),
                ["proc", name, text] => _ = interface.procs.insert(name.to_owned(), text.to_owned()),
                ["import", name] => _ = interface.imports.insert(name.to_owned()),
                ["alias", name] => _ = interface.aliases.insert(name.to_owned()),
                _ => {}
            }
        }
        interface
    }
}

fn is_in_word(char: char) -> bool {
    char.is_ascii_alphanumeric() || char == '_'
}

/// The names that an item gives its module.
fn declared(item: &Item) -> Vec<(&Ident, &Visibility)> {
    let (attributes, visibility, names) = match item {
        Item::Const(item) => (&item.attrs, &item.vis, vec![&item.ident]),
        Item::Enum(item) => (&item.attrs, &item.vis, vec![&item.ident]),
        Item::Fn(item) => (&item.attrs, &item.vis, vec![&item.sig.ident]),
        Item::Mod(item) => (&item.attrs, &item.vis, vec![&item.ident]),
        Item::Static(item) => (&item.attrs, &item.vis, vec![&item.ident]),
        Item::Struct(item) => (&item.attrs, &item.vis, vec![&item.ident]),
        Item::Trait(item) => (&item.attrs, &item.vis, vec![&item.ident]),
        Item::Type(item) => (&item.attrs, &item.vis, vec![&item.ident]),
        Item::Union(item) => (&item.attrs, &item.vis, vec![&item.ident]),
        Item::Use(item) => (&item.attrs, &item.vis, imported_names(&item.tree)),
        _ => return Vec::new(),
    };
    names.into_iter().filter(|_| !is_disabled(attributes)).map(|name| (name, visibility)).collect()
}

/// A proc's signature without its patterns, and the aliases for its types.
fn outline_proc(proc: &picr_syntax::Proc) -> (syn::Signature, Vec<TypeAlias>) {
    let (mut signature, mut aliases) = (proc.signature.clone(), Vec::new());
    let inputs = typed_inputs(&proc.signature).filter(|input| !is_disabled(&input.attrs));
    let parameters: Vec<&syn::Type> = inputs.map(|input| &*input.ty).collect();
    signature.inputs = parameters.iter().map(|ty| -> FnArg { parse_quote!(_: #ty) }).collect();
    let result = if let ReturnType::Type(_, ty) = &proc.signature.output { Some(&**ty) } else { None };
    for ty in parameters.into_iter().chain(result) {
        aliases.extend(TypeAlias::all_in(ty, &signature.ident, &signature.generics, &proc.attributes));
    }
    (signature, aliases)
}

/// The name of an alias, a struct or an enum; the item without what the checker ignores; and the aliases for its types.
fn outline_type(item: &Item) -> Option<(String, Item, Vec<TypeAlias>)> {
    let (mut outline, mut aliases) = (item.clone(), Vec::new());
    let mut outline_fields = |fields: &mut Fields, name: &Ident, generics: &Generics, outer: &[_], is_open: bool| {
        let list = match fields {
            Fields::Named(fields) => &mut fields.named,
            Fields::Unnamed(fields) => &mut fields.unnamed,
            Fields::Unit => return,
        };
        *list = std::mem::take(list).into_iter().filter(|field| !is_disabled(&field.attrs)).collect();
        for field in list {
            let attributes = [outer, &std::mem::take(&mut field.attrs)].concat();
            // A name for the type of a private field would make that type reachable, which draws lints.
            if is_open || !matches!(field.vis, Visibility::Inherited) {
                aliases.extend(TypeAlias::all_in(&field.ty, name, generics, &attributes));
            }
        }
    };
    let (name, attributes) = match &mut outline {
        Item::Struct(item) => {
            outline_fields(&mut item.fields, &item.ident, &item.generics, &item.attrs, false);
            (&item.ident, &mut item.attrs)
        }
        Item::Enum(item) => {
            item.variants =
                std::mem::take(&mut item.variants).into_iter().filter(|variant| !is_disabled(&variant.attrs)).collect();
            for variant in &mut item.variants {
                let attributes = [&item.attrs[..], &std::mem::take(&mut variant.attrs)].concat();
                variant.discriminant = None;
                outline_fields(&mut variant.fields, &item.ident, &item.generics, &attributes, true);
            }
            (&item.ident, &mut item.attrs)
        }
        Item::Type(item) => {
            aliases.extend(TypeAlias::all_in(&item.ty, &item.ident, &item.generics, &item.attrs));
            (&item.ident, &mut item.attrs)
        }
        _ => return None,
    };
    if is_disabled(attributes) {
        return None;
    }
    *attributes = if is_as_written(attributes) { Vec::new() } else { vec![parse_quote!(#[some_macro])] };
    Some((name_of(name), outline, aliases))
}
