//! Parses, validates and expands `#[derive(Enum)]`.

use proc_macro2::TokenStream;
use quote::quote;
use syn::ext::IdentExt;
use syn::{Data, DeriveInput, Error, Fields, Ident, Result};

use crate::options::Options;
use crate::rename;

/// Each variant, and its label.
fn parse(input: &DeriveInput) -> Result<(Vec<&Ident>, Vec<String>)> {
    let Data::Enum(data) = &input.data else {
        let message = "`Enum` needs an enum: for a struct, derive `FromRow` or `Params`";
        return Err(Error::new(input.ident.span(), message));
    };
    if data.variants.is_empty() {
        let message = "`Enum` needs a variant: add one for each label";
        return Err(Error::new(input.ident.span(), message));
    }
    let options = Options::parse(&input.attrs, "an enum", &["rename_all = \"…\""])?;
    let rule = options.value("rename_all").map(rename::rule).transpose()?;
    let (mut variants, mut labels) = (Vec::new(), Vec::new());
    for variant in &data.variants {
        if !matches!(variant.fields, Fields::Unit) {
            let message =
                "a label cannot hold fields: remove them, or store the enum with `#[ysql(json)]`";
            return Err(Error::new_spanned(&variant.fields, message));
        }
        let options = Options::parse(&variant.attrs, "a variant", &["rename = \"…\""])?;
        let name = variant.ident.unraw().to_string();
        let renamed = options.value("rename").map(|label| label.value());
        let label = renamed.or(rule.map(|rule| rule(&name))).unwrap_or(name);
        if labels.contains(&label) {
            let message =
                format!("`{label}` is the label of an earlier variant: rename one of them");
            return Err(Error::new(variant.ident.span(), message));
        }
        variants.push(&variant.ident);
        labels.push(label);
    }
    Ok((variants, labels))
}

pub(crate) fn expand(input: &DeriveInput) -> Result<TokenStream> {
    let (variants, labels) = parse(input)?;
    let ident = &input.ident;
    let (impl_generics, type_generics, where_clause) = input.generics.split_for_impl();
    let from_row = crate::from_row::one_column(ident, &input.generics);
    let accepts = quote! {
        fn accepts(__type: &::ysql::types::Type) -> bool {
            ::ysql::__private::holds_labels(__type)
        }
    };
    Ok(quote! {
        #[automatically_derived]
        impl #impl_generics ::ysql::types::FromSql<'_> for #ident #type_generics #where_clause {
            fn from_sql(__type: &::ysql::types::Type, __raw: &[u8]) -> ::ysql::__private::Outcome<Self> {
                match ::ysql::__private::read_label(__type, __raw)? {
                    #(#labels => ::core::result::Result::Ok(Self::#variants),)*
                    __label => ::core::result::Result::Err(
                        ::ysql::__private::unknown_label(__label, &[#(#labels),*]),
                    ),
                }
            }

            #accepts
        }

        #[automatically_derived]
        impl #impl_generics ::ysql::types::ToSql for #ident #type_generics #where_clause {
            fn to_sql(
                &self,
                __type: &::ysql::types::Type,
                __out: &mut ::ysql::__private::BytesMut,
            ) -> ::ysql::__private::Outcome<::ysql::types::IsNull> {
                let __label = match self {
                    #(Self::#variants => #labels,)*
                };
                ::ysql::types::ToSql::to_sql(&__label, __type, __out)
            }

            #accepts

            ::ysql::types::to_sql_checked!();
        }

        #from_row
    })
}
