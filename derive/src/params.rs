//! Expands `#[derive(Params)]`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Generics, Result, WherePredicate, parse_quote};

use crate::model::{Field, Form, Model, Role};
use crate::view::{self, ViewField};

pub(crate) fn expand(model: &Model<'_>) -> Result<TokenStream> {
    let (ident, (_, own_generics, _)) = (model.ident, model.generics.split_for_impl());
    let mut expansion = Expansion {
        bounds: vec![parse_quote!(#ident #own_generics: ::core::marker::Sync)],
        encoders: Vec::new(),
    };
    let (mut names, mut named, mut positional) = (Vec::new(), Vec::new(), Vec::new());
    let (mut nested_values, mut nested_tests, mut nested_names) = (vec![], vec![], vec![]);
    let (mut accepts, mut nested_shapes, mut viewed) = (Vec::new(), Vec::new(), Vec::new());
    let name = Ident::new("__name", Span::mixed_site());
    for field in &model.fields {
        let (member, ty) = (&field.member, field.ty);
        match &field.role {
            Role::Skipped => {}
            Role::Value { name: None, form } => positional.push(expansion.param(field, form)),
            Role::Value {
                name: Some(name),
                form,
            } => {
                names.push(name);
                let param = expansion.param(field, form);
                viewed.extend(ViewField::new(name, field, form, &param));
                named.push(param);
                accepts.push(accepts_of(field, form));
            }
            Role::Flattened { prefix } => {
                expansion
                    .bounds
                    .push(parse_quote!(#ty: ::ysql::__private::Fields));
                let fields = quote_spanned!(ty.span()=> <#ty as ::ysql::__private::Fields>);
                let rest = quote!(#name.strip_prefix(#prefix));
                nested_values
                    .push(quote!(#rest.and_then(|#name| #fields::value(&self.#member, #name))));
                nested_tests.push(quote!(#rest.is_some_and(#fields::has_name)));
                nested_shapes
                    .push(quote!(::ysql::__private::prefixed_shape(#prefix, #fields::shape())));
                nested_names.push(
                    quote_spanned!(ty.span()=> ::ysql::__private::prefixed_names::<#ty>(#prefix)),
                );
            }
        }
    }
    let generics = model.bounded(expansion.bounds);
    let (impl_generics, type_generics, where_clause) = generics.split_for_impl();
    let (positions, positional_len) = (0..positional.len(), positional.len());
    let by_position = (positional_len > 0).then(|| {
        quote! {
            fn by_position(&self, __index: usize) -> ::core::option::Option<::ysql::Param<'_>> {
                match __index {
                    #(#positions => ::core::option::Option::Some(#positional),)*
                    _ => ::core::option::Option::None,
                }
            }

            fn positional_len(&self) -> usize {
                #positional_len
            }
        }
    });
    let converted = converted_fields(ident, &generics, &expansion.encoders);
    let list_item = (!model.composite).then(|| list_item(ident, &generics));
    let view = view::expand(model, &generics, &viewed);
    let to_sql = model.transparent.then(|| crate::transparent::to_sql(model));
    Ok(quote! {
        #[automatically_derived]
        impl #impl_generics ::ysql::Params for #ident #type_generics #where_clause {
            fn by_name(&self, #name: &str) -> ::core::option::Option<::ysql::Param<'_>> {
                match #name {
                    #(#names => ::core::option::Option::Some(#named),)*
                    _ => ::core::option::Option::None #(.or_else(|| #nested_values))*,
                }
            }

            fn param_names(&self) -> ::std::vec::Vec<&str> {
                <Self as ::ysql::__private::Fields>::names()
            }

            fn __shape() -> ::ysql::__private::Shape {
                <Self as ::ysql::__private::Fields>::shape()
            }

            #by_position
        }

        #[automatically_derived]
        impl #impl_generics ::ysql::__private::Fields for #ident #type_generics #where_clause {
            fn has_name(#name: &str) -> bool {
                false #(|| #name == #names)* #(|| #nested_tests)*
            }

            fn names() -> ::std::vec::Vec<&'static str> {
                [::std::vec![#(#names),*] #(, #nested_names)*].concat()
            }

            fn shape() -> ::ysql::__private::Shape {
                let __own: ::ysql::__private::Shape = ::std::vec![#((::std::string::String::from(#names), #accepts)),*];
                [__own #(, #nested_shapes)*].concat()
            }
        }

        #converted
        #list_item
        #view
        #to_sql
    })
}

/// The `ToSql::accepts` of what is sent for a field.
fn accepts_of(field: &Field<'_>, form: &Form) -> TokenStream {
    let (ty, span) = (field.ty, field.ty.span());
    let sent = match form {
        Form::Plain => quote!(#ty),
        Form::Json(_) => quote!(::ysql::__private::JsonField<()>),
        Form::TryFrom(source) => quote!(#source),
    };
    quote_spanned!(span=> <#sent as ::ysql::types::ToSql>::accepts)
}

struct Expansion {
    bounds: Vec<WherePredicate>,
    /// For each field that is converted as it is sent, the value to send.
    encoders: Vec<TokenStream>,
}

impl Expansion {
    /// The expression for a field's `Param`. It has the span of the type, where a missing trait is reported.
    fn param(&mut self, field: &Field<'_>, form: &Form) -> TokenStream {
        let (member, ty, span) = (&field.member, field.ty, field.ty.span());
        let value = quote!(&self.#member);
        let inner = field.nullable().unwrap_or(ty);
        let sendable = quote!(::ysql::types::ToSql + ::core::marker::Sync);
        let optional = quote!(::core::option::Option::as_ref(#value));
        let encoder = match form {
            Form::Plain => {
                self.bounds.push(parse_quote!(#ty: #sendable));
                return quote_spanned!(span=> ::ysql::Param::new::<#ty>(#value));
            }
            Form::Json(_) => {
                let json = quote_spanned!(span=> ::ysql::__private::JsonField);
                self.bounds.push(
                    parse_quote!(#inner: ::ysql::__private::Serialize + ::core::marker::Sync),
                );
                match field.nullable() {
                    Some(_) => quote_spanned!(span=> &#optional.map(#json)),
                    None => quote_spanned!(span=> &#json(#value)),
                }
            }
            Form::TryFrom(source) => {
                self.bounds.push(parse_quote!(#inner: ::core::clone::Clone));
                self.bounds.push(parse_quote!(
                    #source: #sendable + ::core::convert::TryFrom<#inner, Error: ::core::fmt::Display>
                ));
                let convert =
                    quote_spanned!(span=> ::ysql::__private::convert_field::<#inner, #source>);
                match field.nullable() {
                    Some(_) => quote_spanned!(span=> &#optional.map(#convert).transpose()?),
                    None => quote_spanned!(span=> &#convert(#value)?),
                }
            }
        };
        let index = syn::Index::from(self.encoders.len());
        self.encoders.push(encoder);
        quote!(::ysql::Param::__field::<#ty>(self, #index))
    }
}

fn converted_fields(
    ident: &Ident,
    generics: &Generics,
    encoders: &[TokenStream],
) -> Option<TokenStream> {
    let (last, others) = encoders.split_last()?;
    let indexes = (0..others.len()).map(syn::Index::from);
    let (impl_generics, type_generics, where_clause) = generics.split_for_impl();
    Some(quote! {
        #[automatically_derived]
        impl #impl_generics ::ysql::__private::ConvertedFields for #ident #type_generics #where_clause {
            fn encode(
                &self,
                __field: u32,
                __type: &::ysql::types::Type,
                __out: &mut ::ysql::__private::BytesMut,
            ) -> ::ysql::__private::Outcome<::ysql::types::IsNull> {
                match __field {
                    #(#indexes => ::ysql::__private::encode_field(#others, __type, __out),)*
                    _ => ::ysql::__private::encode_field(#last, __type, __out),
                }
            }
        }
    })
}

/// Makes a slice of the struct, or of references to it, a list of rows.
fn list_item(ident: &Ident, generics: &Generics) -> TokenStream {
    let (impl_generics, type_generics, where_clause) = generics.split_for_impl();
    let items = [
        quote!(#ident #type_generics),
        quote!(&#ident #type_generics),
    ];
    quote! {#(
        #[automatically_derived]
        impl #impl_generics ::ysql::__private::ListItem for #items #where_clause {
            const IS_ROW: bool = true;

            fn as_row(&self) -> ::core::option::Option<&dyn ::ysql::Params> {
                ::core::option::Option::Some(self)
            }

            fn shape() -> ::ysql::__private::Shape {
                <Self as ::ysql::__private::Fields>::shape()
            }
        }
    )*}
}
