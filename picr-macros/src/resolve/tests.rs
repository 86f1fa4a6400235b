use proc_macro2::{Ident, Span};
use quote::ToTokens;

use super::{Hygiene, Locals, Origin, Scope, Value};

#[test]
fn a_result_is_read_through_aliases_whatever_they_are_called() {
    let items = "type Fallible<T = ()> = Result<T, Closed>; type Many<T> = Fallible<Vec<T>>; struct Plain;";
    let scope = Scope::default().with_items(&syn::parse_file(items).unwrap().items);
    let value = |ty: &str| match Value::of(&syn::parse_str(ty).unwrap(), &scope).0 {
        Value::Written(ty) => ty.to_token_stream().to_string().replace(' ', ""),
        Value::Presumed(ty) => format!("perhaps {}", ty.to_token_stream()),
        Value::Invalid => "invalid".to_owned(),
        Value::Unknown | Value::Default => "unknown".to_owned(),
    };
    let values =
        ["Fallible", "Fallible<u8>", "Many<u8>", "io::Result<u8>", "Outer<u8>", "Outer", "Plain", "u8"].map(value);
    assert_eq!(values, ["()", "u8", "Vec<u8>", "perhaps u8", "perhaps u8", "unknown", "invalid", "invalid"]);
}

#[test]
fn a_binding_hides_another_until_its_scope_is_left() {
    let (hygiene, name) = (Hygiene::default(), Ident::new("c", Span::call_site()));
    let mut locals = Locals::new(&hygiene);
    let (outer, mark) = (locals.bind(&name, Origin::New), locals.mark());
    let inner = locals.create(&Ident::new_raw("c", Span::call_site()), Origin::Rust);
    assert_eq!(locals.find(&name), Some(outer));
    locals.enter(&[inner]);
    assert_eq!((locals.find(&name), locals.channel(&name).is_some()), (Some(inner), false));
    locals.leave(mark);
    assert_eq!(locals.find(&name), Some(outer));
}
