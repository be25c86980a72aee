//! Parses and validates a struct and its `#[ysql(…)]` attributes.

use proc_macro2::Span;
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{
    Data, DeriveInput, Error, Fields, GenericArgument, Generics, Ident, Member, PathArguments,
    Result, Type, WherePredicate,
};

use crate::options::Options;
use crate::rename::{self, Rule};

const STRUCT_OPTIONS: &[&str] = &[
    "rename_all = \"…\"",
    "default",
    "strict",
    "composite",
    "transparent",
];
const FIELD_OPTIONS: &[&str] = &[
    "rename = \"…\"",
    "skip",
    "default",
    "flatten",
    "prefix = \"…\"",
    "json",
    "try_from = \"…\"",
];

pub(crate) struct Model<'a> {
    pub ident: &'a Ident,
    pub generics: &'a Generics,
    pub fields: Vec<Field<'a>>,
    pub default: bool,
    pub strict: bool,
    /// It has `FromSql` or `ToSql` of its own, and so a meaning in tuples and slices already.
    pub composite: bool,
    /// It is stored as its only field is.
    pub transparent: bool,
}

pub(crate) struct Field<'a> {
    pub member: Member,
    pub ty: &'a Type,
    pub role: Role,
    pub default: bool,
}

pub(crate) enum Role {
    Skipped,
    Flattened {
        prefix: String,
    },
    /// One column and one placeholder, which go by position if there is no name.
    Value {
        name: Option<String>,
        form: Form,
    },
}

pub(crate) enum Form {
    Plain,
    Json(Span),
    TryFrom(Box<Type>),
}

impl<'a> Model<'a> {
    pub(crate) fn parse(input: &'a DeriveInput, derive: &str) -> Result<Self> {
        let refuse = |fix| {
            Error::new(
                input.ident.span(),
                format!("`{derive}` needs a struct with fields: {fix}"),
            )
        };
        let fields = match &input.data {
            Data::Struct(data) if !matches!(data.fields, Fields::Unit) => &data.fields,
            Data::Enum(_) => return Err(refuse("for an enum, derive `ysql::Enum`")),
            _ => return Err(refuse("give it one for each column")),
        };
        let options = Options::parse(&input.attrs, "a struct", STRUCT_OPTIONS)?;
        if let (Some(span), Fields::Unnamed(_)) = (options.span("rename_all"), fields) {
            let message = "a tuple struct has no names to change: remove `rename_all`";
            return Err(Error::new(span, message));
        }
        let rule = options.value("rename_all").map(rename::rule).transpose()?;
        let members = fields.iter().zip(fields.members());
        let fields = members.map(|(field, member)| Field::parse(field, member, rule));
        let mut attributes = input.attrs.iter();
        let model = Self {
            ident: &input.ident,
            generics: &input.generics,
            fields: fields.collect::<Result<_>>()?,
            default: options.has("default"),
            strict: options.has("strict"),
            transparent: options.has("transparent"),
            composite: options.has("composite")
                || options.has("transparent")
                || attributes.any(|a| a.path().is_ident("postgres")),
        };
        model.refuse_equal_names()?;
        if let Some(span) = options.span("transparent") {
            let why = "a transparent struct is stored as its field is";
            options.exclude(
                "transparent",
                &["rename_all", "default", "strict", "composite"],
                why,
            )?;
            let is_plain = |field: &Field<'_>| {
                matches!(
                    field.role,
                    Role::Value {
                        form: Form::Plain,
                        ..
                    }
                )
            };
            if !matches!(&model.fields[..], [only] if is_plain(only)) {
                let message = "`transparent` needs exactly one field, with no options, as in `struct UserId(i64);`";
                return Err(Error::new(span, message));
            }
        }
        Ok(model)
    }

    /// The generics with `bounds` added. Without type parameters none are needed, and the compiler's
    /// errors are clearer without them.
    pub(crate) fn bounded(&self, bounds: Vec<WherePredicate>) -> Generics {
        let mut generics = self.generics.clone();
        if generics.type_params().next().is_some() {
            generics.make_where_clause().predicates.extend(bounds);
        }
        generics
    }

    pub(crate) fn refuse_json(&self) -> Result<()> {
        self.fields.iter().try_for_each(|field| match field.role {
            Role::Value {
                form: Form::Json(span),
                ..
            } => Err(Error::new(
                span,
                "`json` needs a feature: add `features = [\"serde_json\"]` to ysql in Cargo.toml",
            )),
            _ => Ok(()),
        })
    }

    fn refuse_equal_names(&self) -> Result<()> {
        for (index, field) in self.fields.iter().enumerate() {
            if let Some(name) = field.name()
                && self.fields[..index]
                    .iter()
                    .any(|other| other.name() == Some(name))
            {
                let message =
                    format!("`{name}` is the name of an earlier field: rename or skip one of them");
                return Err(Error::new(field.span(), message));
            }
        }
        Ok(())
    }
}

impl<'a> Field<'a> {
    fn parse(field: &'a syn::Field, member: Member, rule: Option<Rule>) -> Result<Self> {
        let options = Options::parse(&field.attrs, "a field", FIELD_OPTIONS)?;
        let for_a_column = ["rename", "json", "try_from", "default"];
        options.exclude("skip", &for_a_column, "a skipped field has no column")?;
        options.exclude("skip", &["flatten"], "a skipped field has no column")?;
        let why =
            "a flattened field has no column of its own, and its fields have their own options";
        options.exclude("flatten", &for_a_column, why)?;
        options.exclude("json", &["try_from"], "a field is converted in one way")?;
        if let Some(span) = options.span("prefix").filter(|_| !options.has("flatten")) {
            let message = "`prefix` is for a nested struct: add `flatten`, or use `rename`";
            return Err(Error::new(span, message));
        }
        let role = if options.has("skip") {
            Role::Skipped
        } else if options.has("flatten") {
            let prefix = options.value("prefix").map(|prefix| prefix.value());
            Role::Flattened {
                prefix: prefix.unwrap_or_default(),
            }
        } else {
            Role::Value {
                name: name(&options, field.ident.as_ref(), rule)?,
                form: form(&options)?,
            }
        };
        Ok(Self {
            member,
            ty: &field.ty,
            role,
            default: options.has("default"),
        })
    }

    pub(crate) fn name(&self) -> Option<&str> {
        match &self.role {
            Role::Value { name, .. } => name.as_deref(),
            _ => None,
        }
    }

    pub(crate) fn span(&self) -> Span {
        match &self.member {
            Member::Named(ident) => ident.span(),
            Member::Unnamed(_) => self.ty.span(),
        }
    }

    /// The `T` of an `Option<T>` field whose conversion knows nothing of NULL.
    pub(crate) fn nullable(&self) -> Option<&'a Type> {
        match &self.role {
            Role::Value {
                form: Form::TryFrom(source),
                ..
            } if inside_option(source).is_some() => None,
            _ => inside_option(self.ty),
        }
    }
}

fn name(options: &Options, ident: Option<&Ident>, rule: Option<Rule>) -> Result<Option<String>> {
    match options.value("rename") {
        Some(name) if name.value().is_empty() => Err(Error::new(
            name.span(),
            "the name is empty: give the column's name",
        )),
        Some(name) => Ok(Some(name.value())),
        None => Ok(ident.map(|ident| {
            let name = ident.unraw().to_string();
            rule.map(|rule| rule(&name)).unwrap_or(name)
        })),
    }
}

fn form(options: &Options) -> Result<Form> {
    let Some(source) = options.value("try_from") else {
        return Ok(options.span("json").map_or(Form::Plain, Form::Json));
    };
    let message = "expected a type: name the one to read, as in `try_from = \"i64\"`";
    let parsed = source
        .parse()
        .map_err(|_| Error::new(source.span(), message));
    parsed.map(Form::TryFrom)
}

fn inside_option(ty: &Type) -> Option<&Type> {
    let last = match ty {
        Type::Group(group) => return inside_option(&group.elem),
        Type::Paren(paren) => return inside_option(&paren.elem),
        Type::Path(path) => path.path.segments.last()?,
        _ => return None,
    };
    let PathArguments::AngleBracketed(generics) = &last.arguments else {
        return None;
    };
    match generics.args.first()? {
        GenericArgument::Type(inner) if last.ident == "Option" => Some(inner),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::Model;

    /// The compile-fail tests have every other misuse, but they are built with this feature.
    #[test]
    fn json_without_its_feature_names_the_feature() {
        let input = syn::parse_str("struct A { #[ysql(json)] a: i32 }").unwrap();
        let error = Model::parse(&input, "FromRow").unwrap().refuse_json();
        assert!(error.unwrap_err().to_string().contains("[\"serde_json\"]"));
    }
}
