//! Set-up as teams have it, on upstreams as they have them.

mod files;
mod safety;
mod templates;
mod upstreams;

use crate::ask;

/// All that can be seen of the databases and roles of the server at `url`.
fn cluster_state(url: &str) -> String {
    let sql = "
        select concat_ws(' ', oid, datname, datdba, datacl, datallowconn, datconnlimit, shobj_description(oid, 'pg_database'))
        from pg_database union all
        select concat(a, shobj_description(oid, 'pg_authid')) from pg_authid a union all
        select concat_ws(' ', roleid, member) from pg_auth_members union all
        select t::text from pg_tablespace t union all
        select d::text from pg_shdepend d where dbid = 0 union all
        select s::text from pg_db_role_setting s union all
        select name || setting from pg_file_settings order by 1";
    ask(url, sql)
}

/// `url` with another database.
fn url_of(url: &str, database: &str) -> String {
    format!("{}/{database}", url.rsplit_once('/').unwrap().0)
}
