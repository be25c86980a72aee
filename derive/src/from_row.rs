//! Expands `#[derive(FromRow)]`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Error, Result};

use crate::model::{Field, Model};

pub(crate) fn expand(model: &Model<'_>) -> Result<TokenStream> {
    if let Some(parameter) = model.generics.params.first() {
        let message =
            "`FromRow` needs a struct without generics: give each field an owned, concrete type";
        return Err(Error::new_spanned(parameter, message));
    }
    let columns = Ident::new("__columns", Span::mixed_site());
    let row = Ident::new("__row", Span::mixed_site());
    // With the span of its type, a field that lacks a trait gets the compiler's error.
    let takes = model
        .fields
        .iter()
        .map(|Field { ty, name, .. }| quote_spanned!(ty.span()=> #columns.take::<#ty>(#name)?;));
    let reads = model
        .fields
        .iter()
        .map(|Field { ident, ty, .. }| quote_spanned!(ty.span()=> #ident: #row.read()?,));
    let defaults = model.skipped.iter().map(|Field { ident, ty, .. }| {
        quote_spanned!(ty.span()=> #ident: ::core::default::Default::default(),)
    });
    let ident = model.ident;
    Ok(quote! {
        #[automatically_derived]
        impl ::ysql::FromRow for #ident {
            fn plan(#columns: &mut ::ysql::ColumnPlan<'_>) -> ::ysql::Result<()> {
                #(#takes)*
                ::core::result::Result::Ok(())
            }

            #[inline]
            fn read(#row: &mut ::ysql::RowReader<'_>) -> ::ysql::Result<Self> {
                ::core::result::Result::Ok(Self { #(#reads)* #(#defaults)* })
            }
        }
    })
}
