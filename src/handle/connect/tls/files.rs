//! Finds and reads certificates and keys.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::{fmt, fs, io};

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use rustls::{InconsistentKeys, RootCertStore};

use super::verify::Roots;
use crate::handle::connect::settings::{Ssl, SslMode};

/// What the server's certificate is checked against. As in libpq, any mode checks if there is a file.
pub(super) fn roots(ssl: &Ssl) -> io::Result<Option<Roots>> {
    if ssl.has_system_roots {
        return system_roots().map(Some);
    }
    let Some(path) = locate(ssl, &ssl.root_file, "root.crt") else {
        if ssl.mode < SslMode::VerifyCa {
            return Ok(None);
        }
        return Err(io::Error::other(
            "its `sslmode` needs a root certificate: set `sslrootcert` to a file or to `system`, \
             or create ~/.postgresql/root.crt",
        ));
    };
    if let Some(list) = locate(ssl, &None, "root.crl").filter(|_| ssl.is_required()) {
        return Err(unusable(
            "sslcrl",
            &list,
            "ysql cannot check revocation lists",
        ));
    }
    let own = certificates("sslrootcert", &path)?;
    let mut store = RootCertStore::empty();
    if let (0, _) = store.add_parsable_certificates(own.iter().cloned()) {
        return Err(unusable(
            "sslrootcert",
            &path,
            "its certificates are malformed",
        ));
    }
    let store = Arc::new(store);
    Ok(Some(Roots { store, own }))
}

fn system_roots() -> io::Result<Roots> {
    static STORE: OnceLock<Arc<RootCertStore>> = OnceLock::new();
    let store = STORE.get_or_init(|| {
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        Arc::new(store)
    });
    if store.is_empty() {
        return Err(io::Error::other(
            "`sslrootcert=system` finds no certificates: install ca-certificates, or set SSL_CERT_FILE",
        ));
    }
    let (store, own) = (store.clone(), Vec::new());
    Ok(Roots { store, own })
}

/// The client's certificate and key, if it has any.
pub(super) fn identity(ssl: &Ssl, provider: &CryptoProvider) -> io::Result<Option<CertifiedKey>> {
    let path = locate(ssl, &ssl.certificate_file, "postgresql.crt");
    let Some(path) = path.filter(|_| ssl.sends_certificate) else {
        return Ok(None);
    };
    let chain = certificates("sslcert", &path)?;
    let path = locate(ssl, &ssl.key_file, "postgresql.key")
        .ok_or_else(|| unusable("sslcert", &path, "it has no key: set `sslkey`"))?;
    let wrong = |cause: &dyn fmt::Display| unusable("sslkey", &path, cause);
    let content = read_private(&path).map_err(|cause| wrong(&cause))?;
    // The parser's own errors may quote the key.
    let key = PrivateKeyDer::from_pem_slice(&content).ok();
    let key = key.or_else(|| PrivateKeyDer::try_from(content).ok());
    let key = key.ok_or_else(|| wrong(&"it must hold an unencrypted key, as PEM or DER"))?;
    let key = provider.key_provider.load_private_key(key);
    let identity = CertifiedKey::new(chain, key.map_err(|cause| wrong(&cause))?);
    // Only a key that does not match is refused here. The server judges the certificate itself.
    if identity.keys_match() == Err(InconsistentKeys::KeyMismatch.into()) {
        return Err(wrong(&"it is not the key of `sslcert`"));
    }
    Ok(Some(identity))
}

/// The path of a certificate or key file, if one is to be read. A missing file is an error only if
/// it was named and TLS is required. Otherwise the error would cause a retry without TLS.
fn locate(ssl: &Ssl, named: &Option<PathBuf>, default: &str) -> Option<PathBuf> {
    let default = || Some(ssl.default_folder.as_ref()?.join(default));
    let must_exist = named.is_some() && ssl.is_required();
    (named.clone().or_else(default)).filter(|path| must_exist || path.exists())
}

fn certificates(option: &str, path: &Path) -> io::Result<Vec<CertificateDer<'static>>> {
    let content = fs::read(path).map_err(|cause| unusable(option, path, cause))?;
    let all: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&content).collect();
    let all = all.ok().filter(|all| !all.is_empty());
    all.ok_or_else(|| unusable(option, path, "it must hold certificates as PEM"))
}

fn read_private(path: &Path) -> io::Result<Vec<u8>> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        let metadata = fs::metadata(path)?;
        // Root may let a group read a key that the system manages.
        let forbidden = if metadata.uid() == 0 { 0o037 } else { 0o077 };
        if metadata.mode() & forbidden != 0 {
            return Err(io::Error::other(
                "others have access to it: run `chmod 600` on it",
            ));
        }
    }
    fs::read(path)
}

fn unusable(option: &str, path: &Path, cause: impl fmt::Display) -> io::Error {
    io::Error::other(format!("`{option}` {}: {cause}", path.display()))
}
