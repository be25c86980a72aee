//! Parses and validates a struct and its `#[ysql(…)]` attributes.

use syn::ext::IdentExt;
use syn::meta::ParseNestedMeta;
use syn::{
    Attribute, Data, DataStruct, DeriveInput, Error, Fields, Generics, Ident, LitStr, Result, Type,
};

use crate::rename::{self, Rule};

pub(crate) struct Model<'a> {
    pub ident: &'a Ident,
    pub generics: &'a Generics,
    /// The fields that have a column and a placeholder.
    pub fields: Vec<Field<'a>>,
    pub skipped: Vec<Field<'a>>,
}

pub(crate) struct Field<'a> {
    pub ident: &'a Ident,
    pub ty: &'a Type,
    /// Its name in SQL.
    pub name: String,
    skip: bool,
}

impl<'a> Model<'a> {
    pub(crate) fn parse(input: &'a DeriveInput, derive: &str) -> Result<Self> {
        let Data::Struct(DataStruct {
            fields: Fields::Named(named),
            ..
        }) = &input.data
        else {
            let message = format!(
                "`{derive}` needs a struct with named fields; for positions, use a plain tuple"
            );
            return Err(Error::new(input.ident.span(), message));
        };
        let mut rule = None;
        for_each_option(&input.attrs, |option| {
            if !option.path.is_ident("rename_all") {
                return Err(option.error("unknown option: a struct takes `rename_all = \"…\"`"));
            }
            set_once(&mut rule, rename::rule(&option.value()?.parse()?)?, &option)
        })?;
        let all = named.named.iter().map(|field| Field::parse(field, rule));
        let (skipped, fields) = all
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .partition(|field| field.skip);
        let model = Self {
            ident: &input.ident,
            generics: &input.generics,
            fields,
            skipped,
        };
        model.refuse_equal_names()?;
        Ok(model)
    }

    fn refuse_equal_names(&self) -> Result<()> {
        for (index, field) in self.fields.iter().enumerate() {
            if let Some(earlier) = self.fields[..index]
                .iter()
                .find(|other| other.name == field.name)
            {
                let message = format!(
                    "`{}` is the name of field `{}` already: rename or skip one of them",
                    field.name, earlier.ident
                );
                return Err(Error::new(field.ident.span(), message));
            }
        }
        Ok(())
    }
}

impl<'a> Field<'a> {
    fn parse(field: &'a syn::Field, rule: Option<Rule>) -> Result<Self> {
        let ident = field
            .ident
            .as_ref()
            .ok_or_else(|| Error::new_spanned(field, "give this field a name"))?;
        let (mut rename, mut skip) = (None::<LitStr>, None);
        for_each_option(&field.attrs, |option| {
            if option.path.is_ident("rename") {
                set_once(&mut rename, option.value()?.parse()?, &option)
            } else if option.path.is_ident("skip") {
                set_once(&mut skip, (), &option)
            } else {
                Err(option.error("unknown option: a field takes `rename = \"…\"` or `skip`"))
            }
        })?;
        let name = match (rename, rule) {
            (Some(name), _) if skip.is_some() => {
                return Err(Error::new(
                    name.span(),
                    "a skipped field has no name: remove `rename` or `skip`",
                ));
            }
            (Some(name), _) if name.value().is_empty() => {
                return Err(Error::new(
                    name.span(),
                    "the name is empty: give the column's name",
                ));
            }
            (Some(name), _) => name.value(),
            (None, Some(rule)) => rule(&ident.unraw().to_string()),
            (None, None) => ident.unraw().to_string(),
        };
        Ok(Self {
            ident,
            ty: &field.ty,
            name,
            skip: skip.is_some(),
        })
    }
}

fn for_each_option(
    attributes: &[Attribute],
    mut visit: impl FnMut(ParseNestedMeta<'_>) -> Result<()>,
) -> Result<()> {
    let mut ours = attributes
        .iter()
        .filter(|attribute| attribute.path().is_ident("ysql"));
    ours.try_for_each(|attribute| attribute.parse_nested_meta(&mut visit))
}

fn set_once<T>(slot: &mut Option<T>, value: T, option: &ParseNestedMeta<'_>) -> Result<()> {
    match slot.replace(value) {
        Some(_) => Err(option.error("this option is given twice: remove one")),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::Model;

    #[test]
    fn each_misuse_names_the_fix() {
        for (source, fix) in [
            ("enum A { B }", "needs a struct with named fields"),
            ("struct A(i32);", "use a plain tuple"),
            (
                "#[ysql(skip)] struct A { a: i32 }",
                "a struct takes `rename_all",
            ),
            (
                r#"#[ysql(rename_all = "camel")] struct A { a: i32 }"#,
                "camelCase",
            ),
            ("struct A { #[ysql(skp)] a: i32 }", "or `skip`"),
            ("struct A { #[ysql(skip, skip)] a: i32 }", "remove one"),
            (
                r#"struct A { #[ysql(rename = "")] a: i32 }"#,
                "give the column's name",
            ),
            (
                r#"struct A { #[ysql(skip, rename = "b")] a: i32 }"#,
                "remove `rename` or `skip`",
            ),
            (
                r#"struct A { a: i32, #[ysql(rename = "a")] b: i32 }"#,
                "rename or skip one",
            ),
        ] {
            let input = syn::parse_str(source).unwrap();
            let error = Model::parse(&input, "FromRow")
                .err()
                .expect(source)
                .to_string();
            assert!(error.contains(fix), "{source}: {error}");
        }
    }
}
