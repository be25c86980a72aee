//! Expands `#[derive(Params)]`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::parse_quote;
use syn::spanned::Spanned;

use crate::model::{Field, Model};

pub(crate) fn expand(model: &Model<'_>) -> TokenStream {
    let mut generics = model.generics.clone();
    if generics.type_params().next().is_some() {
        let bounds = &mut generics.make_where_clause().predicates;
        bounds.push(parse_quote!(Self: ::core::marker::Sync));
        for Field { ty, .. } in &model.fields {
            bounds.push(parse_quote!(#ty: ::ysql::types::ToSql + ::core::marker::Sync));
        }
    }
    let (impl_generics, type_generics, where_clause) = generics.split_for_impl();
    let names: Vec<_> = model.fields.iter().map(|field| &field.name).collect();
    let values = model.fields.iter().map(|Field { ident, ty, .. }| {
        let value = quote!(&self.#ident);
        quote_spanned!(ty.span()=> ::ysql::Param::new::<#ty>(#value))
    });
    let ident = model.ident;
    quote! {
        #[automatically_derived]
        impl #impl_generics ::ysql::Params for #ident #type_generics #where_clause {
            fn by_name(&self, __name: &str) -> ::core::option::Option<::ysql::Param<'_>> {
                match __name {
                    #(#names => ::core::option::Option::Some(#values),)*
                    _ => ::core::option::Option::None,
                }
            }

            fn param_names(&self) -> ::std::vec::Vec<&str> {
                ::std::vec![#(#names),*]
            }
        }
    }
}
