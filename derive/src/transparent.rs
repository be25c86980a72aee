//! Expands the derives for `#[ysql(transparent)]`: a newtype that is stored as its field is.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::parse_quote;
use syn::spanned::Spanned;

use crate::model::Model;

/// `FromSql`, and `FromRow` for one column.
pub(crate) fn from_row(model: &Model<'_>) -> TokenStream {
    let (ident, member, ty) = (model.ident, &model.fields[0].member, model.fields[0].ty);
    let generics = model.bounded(vec![parse_quote!(#ty: ::ysql::types::FromSqlOwned)]);
    let (impl_generics, type_generics, where_clause) = generics.split_for_impl();
    let from_row = crate::from_row::one_column(ident, &generics);
    let inner = quote_spanned!(ty.span()=> <#ty as ::ysql::types::FromSql<'_>>);
    quote! {
        #[automatically_derived]
        impl #impl_generics ::ysql::types::FromSql<'_> for #ident #type_generics #where_clause {
            fn from_sql(__type: &::ysql::types::Type, __raw: &[u8]) -> ::ysql::__private::Outcome<Self> {
                #inner::from_sql(__type, __raw).map(|__value| Self { #member: __value })
            }

            fn from_sql_null(__type: &::ysql::types::Type) -> ::ysql::__private::Outcome<Self> {
                #inner::from_sql_null(__type).map(|__value| Self { #member: __value })
            }

            fn accepts(__type: &::ysql::types::Type) -> bool {
                #inner::accepts(__type)
            }
        }

        #from_row
    }
}

/// `ToSql`.
pub(crate) fn to_sql(model: &Model<'_>) -> TokenStream {
    let (ident, member, ty) = (model.ident, &model.fields[0].member, model.fields[0].ty);
    let bounds = vec![
        parse_quote!(#ty: ::ysql::types::ToSql),
        parse_quote!(Self: ::core::fmt::Debug),
    ];
    let generics = model.bounded(bounds);
    let (impl_generics, type_generics, where_clause) = generics.split_for_impl();
    let inner = quote_spanned!(ty.span()=> <#ty as ::ysql::types::ToSql>);
    quote! {
        #[automatically_derived]
        impl #impl_generics ::ysql::types::ToSql for #ident #type_generics #where_clause {
            fn to_sql(
                &self,
                __type: &::ysql::types::Type,
                __out: &mut ::ysql::__private::BytesMut,
            ) -> ::ysql::__private::Outcome<::ysql::types::IsNull> {
                #inner::to_sql(&self.#member, __type, __out)
            }

            fn accepts(__type: &::ysql::types::Type) -> bool {
                #inner::accepts(__type)
            }

            fn encode_format(&self, __type: &::ysql::types::Type) -> ::ysql::types::Format {
                #inner::encode_format(&self.#member, __type)
            }

            ::ysql::types::to_sql_checked!();
        }
    }
}
