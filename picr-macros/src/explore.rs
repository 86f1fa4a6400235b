//! `#[picr::explore]`.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::meta::ParseNestedMeta;
use syn::parse::Parser;
use syn::spanned::Spanned;
use syn::{AttrStyle, Error, Expr, Ident, ItemFn, Path, Result};

const WITH_VALUE: [&str; 5] = ["runs", "seed", "max_delay", "max_steps", "patience"];
const WITHOUT_VALUE: [&str; 2] = ["cancel_spawned", "allow_task_panics"];

/// After a mistake the item stays, so that rustc and editors still see it.
pub fn test(settings: TokenStream, item: TokenStream) -> TokenStream {
    expand(settings, item.clone()).unwrap_or_else(|error| {
        let error = error.to_compile_error();
        quote!(#error #[allow(dead_code)] #item)
    })
}

fn expand(settings: TokenStream, item: TokenStream) -> Result<TokenStream> {
    let (mut root, mut calls) = (quote!(::picr), TokenStream::new());
    let setting = |meta: ParseNestedMeta<'_>| {
        if meta.path.is_ident("crate") {
            root = meta.value()?.parse::<Path>()?.into_token_stream();
        } else {
            calls.extend(method_call(&meta)?);
        }
        Ok(())
    };
    syn::meta::parser(setting).parse2(settings)?;

    let not_async = |span: Span| Error::new(span, "`#[picr::explore]` goes on an `async fn`");
    let mut program: ItemFn = syn::parse2(item).map_err(|error| not_async(error.span()))?;
    let signature = &program.sig;
    if signature.asyncness.is_none() {
        return Err(not_async(signature.fn_token.span));
    }
    if !signature.inputs.is_empty() || !signature.generics.params.is_empty() {
        return Err(Error::new(signature.ident.span(), "an explored test takes no parameters"));
    }
    let (name, output) = (signature.ident.clone(), signature.output.span());
    let outer: Vec<_> = program.attrs.extract_if(.., |attribute| matches!(attribute.style, AttrStyle::Outer)).collect();
    let visibility = std::mem::replace(&mut program.vis, syn::Visibility::Inherited);
    let inner = Ident::new("__explored", name.span());
    program.sig.ident = inner.clone();
    let run = quote_spanned!(output=> run(#inner));
    Ok(quote! {
        #[::core::prelude::v1::test]
        #(#outer)*
        #visibility fn #name() {
            #program
            if let ::core::result::Result::Err(failure) = #root::Explorer::new() #calls .#run {
                ::core::panic!("{}", failure);
            }
        }
    })
}

fn method_call(meta: &ParseNestedMeta<'_>) -> Result<TokenStream> {
    let (method, is_among) = (&meta.path, |names: &[&str]| names.iter().any(|name| meta.path.is_ident(name)));
    if is_among(&WITH_VALUE) {
        let value: Expr = meta.value()?.parse()?;
        Ok(quote!(.#method(#value)))
    } else if is_among(&WITHOUT_VALUE) {
        Ok(quote!(.#method()))
    } else {
        let (with_value, without) = (WITH_VALUE.join(" = …`, `"), WITHOUT_VALUE.join("`, `"));
        Err(meta.error(format!("expected one of `{with_value} = …`, `{without}` or `crate = …`")))
    }
}

#[cfg(test)]
mod tests {
    use quote::quote;

    use super::expand;

    #[test]
    fn each_mistake_is_named() {
        let cases = [
            (quote!(), quote! { fn plain() {} }, "goes on an `async fn`"),
            (quote!(), quote! { struct NoFunction; }, "goes on an `async fn`"),
            (quote!(), quote! { async fn with(parameter: u8) {} }, "takes no parameters"),
            (quote!(rums = 3), quote! { async fn test() {} }, "expected one of `runs = …`"),
            (quote!(runs), quote! { async fn test() {} }, "expected `=`"),
        ];
        for (settings, item, message) in cases {
            let error = expand(settings, item).unwrap_err().to_string();
            assert!(error.contains(message), "{error}");
        }
    }
}
