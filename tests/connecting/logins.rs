//! Authentication methods.

use crate::certificates::Certificates;
use crate::*;

const WHO: &str = "select session_user::text";

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn each_password_method_works_in_the_clear_over_tls_and_on_a_socket() {
    let mut server = (Certificates::new().server())
        .hba("host all by_scram 127.0.0.1/32 scram-sha-256\nlocal all by_scram scram-sha-256")
        .hba("host all by_md5 127.0.0.1/32 md5\nlocal all by_md5 md5")
        .hba("host all by_text 127.0.0.1/32 password\nlocal all by_text password")
        .hba("host all by_trust 127.0.0.1/32 trust")
        .start();
    server.sql(&format!(
        "create user by_scram superuser password '{PASSWORD}';
         create user by_text superuser password '{PASSWORD}';
         create user by_trust superuser;
         set password_encryption = md5;
         create user by_md5 superuser password '{PASSWORD}';"
    ));
    let socket = format!("host={}", server.folder.display());
    for user in ["by_scram", "by_md5", "by_text"] {
        for transport in ["sslmode=disable", "sslmode=require", &socket] {
            let string = login(&server, &format!("user={user} {transport}"));
            assert_answers(&string, WHO, user).await;
            assert_refused(&format!("{string} password={PASSWORD}x"), "28P01").await;
        }
        assert_refused(
            &login(&server, &format!("user={user} password=''")),
            "password missing",
        )
        .await;
    }
    assert_answers(
        &login(&server, "user=by_trust password=''"),
        WHO,
        "by_trust",
    )
    .await;

    for user in ["by_md5", "by_text", "by_trust"] {
        let string = login(&server, &format!("user={user} channel_binding=require"));
        assert_refused(&string, "channel binding").await;
    }
    assert_refused(
        &login(&server, &format!("{socket} channel_binding=require")),
        "channel binding",
    )
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_client_certificate_logs_in() {
    use std::os::unix::fs::PermissionsExt;

    let files = Certificates::new();
    files.issue("app", "app", "");
    files.issue("modern", "app", "basicConstraints=CA:FALSE");
    let mut server = files
        .server()
        .hba("hostssl all app 127.0.0.1/32 cert")
        .start();
    server.sql("create user app superuser");
    let bare = login(&server, "user=app password='' sslmode=require");
    let with = |certificate, key| {
        format!(
            "{bare} sslcert={} sslkey={}",
            files.path(certificate),
            files.path(key)
        )
    };

    assert_answers(&with("app.crt", "app.key"), WHO, "app").await;
    assert_answers(&with("modern.crt", "modern.key"), WHO, "app").await;
    assert_refused(&bare, "requires a valid client certificate").await;
    let withheld = format!("{} sslcertmode=disable", with("app.crt", "app.key"));
    assert_refused(&withheld, "requires a valid client certificate").await;
    assert_refused(&with("modern.crt", "app.key"), "not the key of `sslcert`").await;
    assert_refused(&with("none.crt", "app.key"), "none.crt").await;
    assert_refused(&with("app.key", "app.key"), "must hold certificates").await;
    std::fs::set_permissions(files.path("app.key"), PermissionsExt::from_mode(0o644)).unwrap();
    assert_refused(&with("app.crt", "app.key"), "chmod 600").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn require_auth_allows_only_the_methods_that_it_lists() {
    let mut server = (Certificates::new().server())
        .hba("host all by_md5 127.0.0.1/32 md5")
        .hba("host all by_text 127.0.0.1/32 password")
        .hba("host all by_trust 127.0.0.1/32 trust")
        .start();
    server.sql(&format!(
        "create user by_text superuser password '{PASSWORD}';
         create user by_trust superuser;
         set password_encryption = md5;
         create user by_md5 superuser password '{PASSWORD}';"
    ));
    for (user, method, other) in [
        ("postgres", "scram-sha-256", "md5"),
        ("by_md5", "md5", "password"),
        ("by_text", "password", "none"),
        ("by_trust", "none", "scram-sha-256"),
    ] {
        let string = |list: &str, mode| {
            let more = format!("user={user} require_auth={list} sslmode={mode}");
            login(&server, &more)
        };
        let reason = format!("`{method}`, which `require_auth` does not allow");
        assert_answers(&string(&format!("gss,{method}"), "prefer"), WHO, user).await;
        assert_answers(&string(&format!("!{other}"), "disable"), WHO, user).await;
        assert_refused(&string(other, "prefer"), &reason).await;
        assert_refused(&string(&format!("!gss,!{method}"), "disable"), &reason).await;
    }
}
