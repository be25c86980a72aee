//! The built-in functions and catalogs that ysql knows. Any other may have effects, or hold data.

use std::collections::HashMap;
use std::sync::LazyLock;

#[derive(Clone, Copy)]
pub(super) enum Function {
    /// Depends on its arguments alone; or is a keyword or type that a parenthesis may follow.
    Pure,
    Catalog,
    ReadsSetting,
    Sets,
}

const SYNTAX: &str = "all and any array as between bit by case cast char character cube decimal \
    distinct else escape except exists filter float from group grouping having ilike in intersect \
    interval is join lateral like limit materialized not numeric offset on operator or over \
    overlaps rollup row select sets similar some then time timestamp timestamptz union using \
    values varbit varchar varying when where zone";

const PURE: &str = "abs array_agg array_append array_cat array_length array_lower array_position \
    array_remove array_to_json array_to_string array_upper ascii avg bit_and bit_or bool_and \
    bool_or btrim cardinality cbrt ceil ceiling char_length chr coalesce concat concat_ws \
    convert_from convert_to count cume_dist date date_bin date_part date_trunc daterange decode \
    dense_rank div encode every exp extract first_value floor format generate_series \
    generate_subscripts greatest host initcap int4range int8range isempty json_agg \
    json_array_elements json_array_elements_text json_array_length json_build_array \
    json_build_object json_each json_each_text json_extract_path json_extract_path_text \
    json_object_agg json_typeof jsonb_agg jsonb_array_elements jsonb_array_elements_text \
    jsonb_array_length jsonb_build_array jsonb_build_object jsonb_each jsonb_each_text \
    jsonb_extract_path jsonb_extract_path_text jsonb_object_agg jsonb_object_keys \
    jsonb_path_exists jsonb_path_query jsonb_pretty jsonb_set jsonb_strip_nulls jsonb_typeof lag \
    last_value lead least left length ln log lower lpad ltrim make_date make_interval max md5 min \
    mod mode nth_value ntile nullif numrange octet_length overlay percent_rank percentile_cont \
    percentile_disc plainto_tsquery position power quote_ident quote_literal rank regexp_match \
    regexp_matches regexp_replace regexp_split_to_array repeat replace reverse right round \
    row_number row_to_json rpad rtrim sha256 sign split_part sqrt starts_with stddev string_agg \
    string_to_array strpos substr substring sum timezone to_char to_date to_hex to_json to_jsonb \
    to_number to_timestamp to_tsquery to_tsvector translate trim trunc ts_rank tsrange tstzrange \
    unnest upper variance websearch_to_tsquery width_bucket";

const CATALOG: &str = "_pg_expandarray col_description current_database format_type \
    obj_description pg_collation_is_visible pg_encoding_to_char pg_function_is_visible \
    pg_get_constraintdef pg_get_expr pg_get_function_arguments pg_get_function_result \
    pg_get_functiondef pg_get_indexdef pg_get_keywords pg_get_partkeydef pg_get_serial_sequence \
    pg_get_triggerdef pg_get_userbyid pg_get_viewdef pg_is_in_recovery pg_table_is_visible \
    pg_type_is_visible to_regclass to_regtype version";

pub(super) fn function(name: &str) -> Option<Function> {
    static FUNCTIONS: LazyLock<HashMap<&str, Function>> = LazyLock::new(|| {
        let lists = [
            (SYNTAX, Function::Pure),
            (PURE, Function::Pure),
            (CATALOG, Function::Catalog),
            (
                "current_setting current_schema current_schemas",
                Function::ReadsSetting,
            ),
            ("set_config", Function::Sets),
        ];
        let entries =
            |(names, kind): (&'static str, _)| names.split(' ').map(move |name| (name, kind));
        lists.into_iter().flat_map(entries).collect()
    });
    FUNCTIONS.get(name).copied()
}

pub(super) fn is_about_tables(relation: &str) -> bool {
    is_listed(
        "class constraint index indexes inherits matviews partitioned_table policy sequence tables \
         trigger views",
        relation,
    )
}

pub(super) fn is_other_catalog(relation: &str) -> bool {
    is_listed(
        "am attrdef attribute available_extensions cast collation database depend description enum \
         extension language namespace opclass operator proc range roles tablespace \
         timezone_abbrevs timezone_names type user",
        relation,
    )
}

fn is_listed(names: &str, relation: &str) -> bool {
    let name = relation.strip_prefix("pg_");
    name.is_some_and(|name| names.split(' ').any(|listed| listed == name))
}

/// In lower case. Any of these in SQL reads the clock.
pub(crate) const CLOCK_WORDS: [&str; 7] = [
    "now",
    "current_timestamp",
    "localtimestamp",
    "clock_timestamp",
    "statement_timestamp",
    "transaction_timestamp",
    "current_date",
];
