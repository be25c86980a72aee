//! The rules of `rename_all`.

use heck::{ToKebabCase, ToLowerCamelCase, ToShoutySnakeCase, ToSnakeCase, ToUpperCamelCase};
use syn::{Error, LitStr, Result};

pub(crate) type Rule = fn(&str) -> String;

const RULES: [(&str, Rule); 7] = [
    ("lowercase", str::to_lowercase),
    ("UPPERCASE", str::to_uppercase),
    ("camelCase", str::to_lower_camel_case),
    ("PascalCase", str::to_upper_camel_case),
    ("snake_case", str::to_snake_case),
    ("SCREAMING_SNAKE_CASE", str::to_shouty_snake_case),
    ("kebab-case", str::to_kebab_case),
];

pub(crate) fn rule(name: &LitStr) -> Result<Rule> {
    let found = RULES.iter().find(|(known, _)| *known == name.value());
    found.map(|(_, rule)| *rule).ok_or_else(|| {
        let known = RULES.map(|(known, _)| known).join(", ");
        Error::new(name.span(), format!("unknown case: use one of {known}"))
    })
}
