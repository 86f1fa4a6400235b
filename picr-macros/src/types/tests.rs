use super::{Context, Deduction, Mode, Type, Types, ValueType};
use crate::known::Wrapper;
use crate::permission::{Attribute, Directions};
use crate::resolve::Scope;

fn scope(outer: &Scope, items: &str) -> Scope {
    outer.with_items(&syn::parse_file(items).unwrap().items)
}

fn read(scope: &Scope, ty: &str) -> Type {
    Types::new(false).read(&syn::parse_str(ty).unwrap(), &Context::local(scope)).0
}

fn kind(ty: &Type) -> Option<(Attribute, Option<Directions>)> {
    if let Type::Channel(channel) = ty { Some((channel.attribute, channel.directions)) } else { None }
}

#[test]
fn an_alias_is_read_in_the_scope_that_it_is_written_in() {
    let outer = scope(&Scope::default(), "type Reply<T> = Affine<T, Out>; type Answer = Reply<u8>;");
    let inner = scope(&outer, "type Reply<T> = Vec<T>; struct Shared<T>(T);");
    assert_eq!(kind(&read(&inner, "Answer")), Some((Attribute::Affine, Some(Directions::OUT))));
    assert_eq!(kind(&read(&inner, "Reply<u8>")), None);
    assert_eq!(kind(&read(&inner, "Shared<u8>")), None);
    assert_eq!(kind(&read(&inner, "picr::Unique<u8, 2>")), Some((Attribute::Unique(2), Some(Directions::BOTH))));
}

#[test]
fn a_type_is_followed_through_fields_and_methods() {
    let scope = scope(&Scope::default(), "struct Hub { pending: HashMap<u8, Vec<Affine<u8>>> }");
    let hub = read(&scope, "&mut Hub");
    let lookup =
        |expr: &syn::Expr, _: &mut Types| matches!(expr, syn::Expr::Path(_)).then(|| ValueType::known(hub.clone()));
    let deduce = |expr: &str| {
        Deduction { types: &mut Types::new(false), scope: &scope, lookup: &lookup }.of(&syn::parse_str(expr).unwrap())
    };
    let taken = deduce("hub.pending.remove(&1).unwrap().pop()");
    assert!(taken.is_deduced && taken.mode == Mode::Moved);
    assert_eq!(kind(&taken.inside(Wrapper::Container).unwrap()), Some((Attribute::Affine, Some(Directions::BOTH))));
    assert!(deduce("hub.pending[&1].first()").mode == Mode::Borrowed);
    assert!(deduce("hub.pending.len()").ty.is_none());
}
