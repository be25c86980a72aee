//! Expands `#[derive(FromRow)]`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Error, Generics, Result, Type, WherePredicate, parse_quote};

use crate::model::{Field, Form, Model, Role};

pub(crate) fn expand(model: &Model<'_>) -> Result<TokenStream> {
    if model.transparent {
        return Ok(crate::transparent::from_row(model));
    }
    let mut expansion = Expansion {
        columns: Ident::new("__columns", Span::mixed_site()),
        row: Ident::new("__row", Span::mixed_site()),
        takes: Vec::new(),
        bounds: Vec::new(),
    };
    let mut values = Vec::new();
    for field in &model.fields {
        let (member, value) = (&field.member, expansion.field(field, model.default)?);
        values.push(quote!(#member: #value));
    }
    let Expansion {
        columns,
        row,
        takes,
        bounds,
    } = expansion;
    let strict = model.strict.then(|| quote!(#columns.refuse_extra();));
    let generics = model.bounded(bounds);
    let (impl_generics, type_generics, where_clause) = generics.split_for_impl();
    let ident = model.ident;
    let tuple_element = (!model.composite).then(|| tuple_element(ident, &generics));
    Ok(quote! {
        #[automatically_derived]
        impl #impl_generics ::ysql::FromRow for #ident #type_generics #where_clause {
            fn plan(#columns: &mut ::ysql::ColumnPlan<'_>) -> ::ysql::Result<()> {
                #[allow(unused_imports)]
                use ::ysql::__private::element::AnyField as _;
                #strict
                #(#takes)*
                ::core::result::Result::Ok(())
            }

            #[inline]
            fn read(#row: &mut ::ysql::RowReader<'_>) -> ::ysql::Result<Self> {
                ::core::result::Result::Ok(Self { #(#values),* })
            }
        }

        #tuple_element
    })
}

/// `FromRow` for a `FromSql` type, which takes the next column.
pub(crate) fn one_column(ident: &Ident, generics: &Generics) -> TokenStream {
    let (impl_generics, type_generics, where_clause) = generics.split_for_impl();
    quote! {
        #[automatically_derived]
        impl #impl_generics ::ysql::FromRow for #ident #type_generics #where_clause {
            fn plan(__columns: &mut ::ysql::ColumnPlan<'_>) -> ::ysql::Result<()> {
                __columns.take_next::<Self>()
            }

            fn read(__row: &mut ::ysql::RowReader<'_>) -> ::ysql::Result<Self> {
                __row.read()
            }
        }
    }
}

/// Lets the struct stand in a tuple. The library's `row/element.rs` says why there are two ways.
fn tuple_element(ident: &Ident, generics: &Generics) -> TokenStream {
    let (impl_generics, type_generics, where_clause) = generics.split_for_impl();
    let element = quote!(::ysql::__private::element);
    if !generics.params.is_empty() {
        return quote! {
            #[automatically_derived]
            impl #impl_generics #element::TupleElement for #ident #type_generics #where_clause {
                fn plan_element(__columns: &mut ::ysql::ColumnPlan<'_>) -> ::ysql::Result<()> {
                    __columns.flatten::<Self>("")
                }

                #[inline]
                fn read_element(__row: &mut ::ysql::RowReader<'_>) -> ::ysql::Result<Self> {
                    <Self as ::ysql::FromRow>::read(__row)
                }
            }
        };
    }
    let cell = quote!(::core::cell::Cell<::core::option::Option<#ident>>);
    quote! {
        #[automatically_derived]
        impl #element::RowStruct for #ident {
            fn cell() -> &'static ::std::thread::LocalKey<#cell> {
                ::std::thread_local!(static __CELL: #cell = const { ::core::cell::Cell::new(::core::option::Option::None) });
                &__CELL
            }
        }

        #[doc(hidden)]
        #[automatically_derived]
        impl ::ysql::types::FromSql<'_> for #ident {
            fn from_sql(_: &::ysql::types::Type, __request: &[u8]) -> ::ysql::__private::Outcome<Self> {
                #element::struct_from_sql(__request)
            }

            fn accepts(__type: &::ysql::types::Type) -> bool {
                #element::is_struct_marker(__type)
            }
        }
    }
}

/// Code for a field has the span of its type, so a trait that it lacks is reported there.
struct Expansion {
    columns: Ident,
    row: Ident,
    takes: Vec<TokenStream>,
    bounds: Vec<WherePredicate>,
}

impl Expansion {
    /// Plans the field, and returns the expression for its value.
    fn field(&mut self, field: &Field<'_>, struct_default: bool) -> Result<TokenStream> {
        let (columns, row, ty) = (self.columns.clone(), self.row.clone(), field.ty);
        let (name, form) = match &field.role {
            Role::Skipped => return Ok(self.default(field, struct_default)),
            Role::Flattened { prefix } => {
                self.bounds.push(parse_quote!(#ty: ::ysql::FromRow));
                self.takes
                    .push(quote_spanned!(ty.span()=> #columns.flatten::<#ty>(#prefix)?;));
                return Ok(quote_spanned!(ty.span()=> <#ty as ::ysql::FromRow>::read(#row)?));
            }
            Role::Value { name, form } => (name, form),
        };
        if let (Type::Reference(_), Form::Plain) = (field.nullable().unwrap_or(ty), form) {
            let message =
                "a scanned field cannot borrow from its row: use an owned type, such as `String`";
            return Err(Error::new_spanned(ty, message));
        }
        let (source, read) = self.conversion(field, form);
        self.bounds
            .push(parse_quote!(#source: ::ysql::types::FromSqlOwned));
        if matches!(form, Form::Plain) {
            let inner = field.nullable().unwrap_or(ty);
            let kind =
                quote_spanned!(ty.span()=> ::ysql::__private::element::FieldOf::<#inner>::KIND);
            self.takes
                .push(quote!(::ysql::__private::element::OneColumn::check(#kind);));
        }
        let may_be_missing = field.default || struct_default;
        let take = match (name, may_be_missing) {
            (Some(_), false) => "take",
            (Some(_), true) => "take_if_present",
            (None, false) => "take_next",
            (None, true) => "take_next_if_present",
        };
        let take = Ident::new(take, ty.span());
        self.takes
            .push(quote_spanned!(ty.span()=> #columns.#take::<#source>(#name)?;));
        if !may_be_missing {
            return Ok(read);
        }
        let default = self.default(field, struct_default);
        Ok(quote!(if #row.skip_missing() { #default } else { #read }))
    }

    /// The `FromSql` type of the field's column, and the expression that reads the field.
    fn conversion(&mut self, field: &Field<'_>, form: &Form) -> (TokenStream, TokenStream) {
        let (row, ty) = (&self.row, field.ty);
        let span = ty.span();
        match (form, field.nullable()) {
            (Form::Plain, _) => (quote!(#ty), quote_spanned!(span=> #row.read()?)),
            (Form::Json(_), None) => {
                let source = quote_spanned!(span=> ::ysql::__private::JsonField<#ty>);
                let read = quote_spanned!(span=> #row.read::<#source>()?.0);
                (source, read)
            }
            (Form::Json(_), Some(_)) => {
                let source = quote_spanned!(span=> ::core::option::Option<::ysql::__private::JsonField<#ty>>);
                let read = quote_spanned!(span=> #row.read::<#source>()?.and_then(|json| json.0));
                (source, read)
            }
            (Form::TryFrom(source), nullable) => {
                let target = nullable.unwrap_or(ty);
                self.bounds.push(parse_quote!(
                    #target: ::core::convert::TryFrom<#source, Error: ::core::fmt::Display>
                ));
                let convert =
                    quote_spanned!(span=> <#target as ::core::convert::TryFrom<#source>>::try_from);
                if nullable.is_none() {
                    return (
                        quote!(#source),
                        quote_spanned!(span=> #row.read_with(#convert)?),
                    );
                }
                let source = quote!(::core::option::Option<#source>);
                let read = quote_spanned!(span=> #row.read_with(|value: #source| value.map(#convert).transpose())?);
                (source, read)
            }
        }
    }

    fn default(&mut self, field: &Field<'_>, struct_default: bool) -> TokenStream {
        let (member, ty) = (&field.member, field.ty);
        if struct_default && !field.default {
            self.bounds
                .push(parse_quote!(Self: ::core::default::Default));
            quote_spanned!(ty.span()=> <Self as ::core::default::Default>::default().#member)
        } else {
            self.bounds
                .push(parse_quote!(#ty: ::core::default::Default));
            quote_spanned!(ty.span()=> ::core::default::Default::default())
        }
    }
}
