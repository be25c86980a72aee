//! The view of a struct with `#[derive(Params)]`: a struct with a field for each placeholder that it fills.
//!
//! `sql!("…", ..user)` reads its fields, so that the compiler finds a name that is missing.

use proc_macro2::{Group, Span, TokenStream, TokenTree};
use quote::{format_ident, quote};
use syn::{Generics, Ident, parse_quote};

use crate::model::{Field, Form, Model};
use crate::sql::ident_of;

pub(crate) struct ViewField {
    name: Ident,
    ty: TokenStream,
    value: TokenStream,
}

impl ViewField {
    /// `param` is the expression for the field's `Param`. `None` if no Rust field can have this `name`.
    pub(crate) fn new(
        name: &str,
        field: &Field<'_>,
        form: &Form,
        param: &TokenStream,
    ) -> Option<Self> {
        let (member, ty) = (&field.member, field.ty);
        let converted = quote!(::ysql::__private::capture::Converted);
        let (ty, value) = match form {
            Form::Plain => (quote!(&'__view #ty), quote!(&self.#member)),
            _ => (quote!(#converted<'__view>), quote!(#converted(#param))),
        };
        let name = ident_of(name, Span::call_site())?;
        Some(Self { name, ty, value })
    }
}

/// `bounded` is the generics under which the struct is `Params`.
pub(crate) fn expand(model: &Model<'_>, bounded: &Generics, fields: &[ViewField]) -> TokenStream {
    let (ident, view) = (model.ident, format_ident!("{}AsParams", model.ident));
    let (impl_generics, type_generics, where_clause) = bounded.split_for_impl();
    let mut generics = model.generics.clone();
    generics.params.insert(0, parse_quote!('__view));
    let (view_params, view_arguments, view_clause) = generics.split_for_impl();
    let names = Vec::from_iter(fields.iter().map(|field| &field.name));
    let (types, values) = (
        fields.iter().map(|field| &field.ty),
        fields.iter().map(|field| &field.value),
    );
    let definition = quote! {
        #[allow(dead_code, non_snake_case, private_bounds, private_interfaces)]
        pub struct #view #view_params #view_clause {
            #(pub #names: #types,)*
            __of: ::core::marker::PhantomData<&'__view Self>,
        }
    };
    let definition = with_self_as(definition, &quote!(#ident #type_generics));
    quote! {
        const _: () = {
            #definition

            #[automatically_derived]
            impl #impl_generics ::ysql::__private::capture::HasView for #ident #type_generics #where_clause {
                type View<'__view> = #view #view_arguments where Self: '__view;

                fn view(&self) -> Self::View<'_> {
                    #view { #(#names: #values,)* __of: ::core::marker::PhantomData }
                }
            }
        };
    }
}

/// Inside the view, `Self` would mean the view.
fn with_self_as(tokens: TokenStream, original: &TokenStream) -> TokenStream {
    let replace = |token| match token {
        TokenTree::Ident(word) if word == "Self" => original.clone(),
        TokenTree::Group(group) => TokenTree::Group(Group::new(
            group.delimiter(),
            with_self_as(group.stream(), original),
        ))
        .into(),
        other => other.into(),
    };
    tokens.into_iter().map(replace).collect()
}
