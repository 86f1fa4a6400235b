//! The names that a block imports, one by one.

use picr_syntax::tokens::{generated, name_of};
use picr_syntax::{Content, SourceItem};
use proc_macro2::Ident;
use syn::punctuated::Punctuated;
use syn::{ItemUse, Path, UseTree, Visibility};

use crate::diagnostic::{Diagnostic, imports as diagnostic};

/// `import module::name as local;`
pub struct Import {
    pub visibility: Visibility,
    pub module: Path,
    pub name: Ident,
    pub local: Ident,
}

#[derive(Default)]
pub struct Imports {
    pub list: Vec<Import>,
    pub errors: Vec<Diagnostic>,
}

impl Import {
    /// `import self::Name;` names an item of another block of this module, which is in scope already.
    pub fn is_in_scope(&self) -> bool {
        self.module.is_ident("self") && self.name == self.local
    }
}

impl Imports {
    pub fn of(content: &Content) -> Self {
        let mut imports = Self::default();
        match content {
            Content::Expression(form) => form.imports.iter().for_each(|import| imports.add(&import.item)),
            Content::Items(items) => {
                for item in items {
                    if let SourceItem::Import(import) = item {
                        imports.add(&import.item);
                    }
                }
            }
        }
        imports
    }

    pub fn named(&self, name: &str) -> Option<&Import> {
        self.list.iter().find(|import| name_of(&import.local) == name)
    }

    fn add(&mut self, item: &ItemUse) {
        self.add_tree(&item.tree, &item.vis, Path { leading_colon: item.leading_colon, segments: Punctuated::new() });
    }

    fn add_tree(&mut self, tree: &UseTree, visibility: &Visibility, mut module: Path) {
        let (name, local) = match tree {
            UseTree::Path(path) => {
                module.segments.push(path.ident.clone().into());
                return self.add_tree(&path.tree, visibility, module);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.add_tree(tree, visibility, module.clone()));
            }
            UseTree::Glob(glob) => return self.errors.push(diagnostic::glob(glob.star_token.span, &module)),
            UseTree::Name(name) => (&name.ident, &name.ident),
            UseTree::Rename(rename) => (&rename.ident, &rename.rename),
        };
        match module.segments.last() {
            // These bring in a module or a trait's methods, so they are only a `use`. rustc reports a repeated name.
            _ if name == "self" || local == "_" || self.named(&name_of(local)).is_some() => {}
            None => self.errors.push(diagnostic::no_module(name)),
            Some(_) => {
                let (visibility, name, local) = (visibility.clone(), name.clone(), local.clone());
                self.list.push(Import { visibility, module, name, local });
            }
        }
    }

    /// The `use` that an import also is, without the names that are in scope already.
    pub fn as_use(mut item: ItemUse) -> ItemUse {
        fn prune(tree: &mut UseTree, is_after_self: bool) {
            match tree {
                UseTree::Path(path) if !is_after_self => prune(&mut path.tree, path.ident == "self"),
                UseTree::Group(group) => group.items.iter_mut().for_each(|tree| prune(tree, is_after_self)),
                UseTree::Name(name) if is_after_self => {
                    let brace_token = syn::token::Brace(generated(name.ident.span()));
                    *tree = UseTree::Group(syn::UseGroup { brace_token, items: Punctuated::new() });
                }
                _ => {}
            }
        }
        prune(&mut item.tree, false);
        item
    }
}
