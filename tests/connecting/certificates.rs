//! Certificates for one test, made by the `openssl` command.

use std::fs;
use std::process::Command;

use tempfile::TempDir;

use crate::support::server::{PrivateServer, ServerOptions};

pub const ELLIPTIC: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256";

pub struct Certificates(TempDir);

impl Certificates {
    /// The authorities `ca` and `other`, and from `ca` a certificate `server` for db.test.
    pub fn new() -> Self {
        let all = Self(tempfile::tempdir().unwrap());
        let config = "[req]\ndistinguished_name = name\n[name]\n";
        fs::write(all.path("openssl.cnf"), config).unwrap();
        all.self_sign("ca", "ca", ELLIPTIC);
        all.self_sign("other", "other", ELLIPTIC);
        all.issue("server", "ignored.test", "subjectAltName=DNS:db.test");
        all
    }

    /// Makes `NAME.crt` and `NAME.key`, marked as an authority.
    pub fn self_sign(&self, name: &str, subject: &str, key_options: &str) {
        self.openssl(&format!(
            "req -config openssl.cnf -x509 {key_options} -nodes -subj /CN={subject} \
             -addext basicConstraints=CA:TRUE -keyout {name}.key -out {name}.crt"
        ));
    }

    /// Makes `NAME.crt` and `NAME.key`, signed by `ca`. With no extension, OpenSSL before 3.2 makes version 1.
    pub fn issue(&self, name: &str, subject: &str, extension: &str) {
        self.openssl(&format!(
            "req -config openssl.cnf -new {ELLIPTIC} -nodes -subj /CN={subject} \
             -keyout {name}.key -out request"
        ));
        fs::write(self.path("extensions"), extension).unwrap();
        let extensions = if extension.is_empty() {
            ""
        } else {
            "-extfile extensions"
        };
        self.openssl(&format!(
            "x509 -req -in request -CA ca.crt -CAkey ca.key -CAcreateserial {extensions} -out {name}.crt"
        ));
    }

    pub fn path(&self, file: &str) -> String {
        self.0.path().join(file).display().to_string()
    }

    pub fn read(&self, file: &str) -> Vec<u8> {
        fs::read(self.path(file)).unwrap()
    }

    /// A server that presents `server`, and accepts clients' certificates from `ca`.
    pub fn server(&self) -> ServerOptions {
        PrivateServer::options()
            .setting("ssl = on")
            .setting("ssl_ca_file = 'ca.crt'")
            .file("ca.crt", self.read("ca.crt"))
            .file("server.crt", self.read("server.crt"))
            .file("server.key", self.read("server.key"))
    }

    /// Restarts `server` with the certificate `name`.
    pub fn install(&self, name: &str, server: &mut PrivateServer) {
        server.write("server.crt", self.read(&format!("{name}.crt")));
        server.write("server.key", self.read(&format!("{name}.key")));
        server.restart();
    }

    fn openssl(&self, arguments: &str) {
        let mut command = Command::new("openssl");
        command
            .args(arguments.split_whitespace())
            .current_dir(&self.0);
        let output = command
            .output()
            .expect("these tests need the openssl command");
        assert!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
    }
}
