//! The channel binding `tls-server-end-point` of RFC 5929.

use ring::digest::{SHA256, SHA384, SHA512, digest};
use x509_cert::{Certificate, der::Decode};

/// Hashes the certificate as its signature does, but with SHA-256 at least.
/// `None` for a signature that names no single hash, such as Ed25519.
pub(super) fn hash(certificate: &[u8]) -> Option<Vec<u8>> {
    let parsed = Certificate::from_der(certificate).ok()?;
    let algorithm = match &*parsed.signature_algorithm().oid.to_string() {
        // RSA with MD5, SHA-1 or SHA-256.
        "1.2.840.113549.1.1.4" | "1.2.840.113549.1.1.5" | "1.2.840.113549.1.1.11" => &SHA256,
        // ECDSA with SHA-1 or SHA-256.
        "1.2.840.10045.4.1" | "1.2.840.10045.4.3.2" => &SHA256,
        // RSA, then ECDSA.
        "1.2.840.113549.1.1.12" | "1.2.840.10045.4.3.3" => &SHA384,
        "1.2.840.113549.1.1.13" | "1.2.840.10045.4.3.4" => &SHA512,
        _ => return None,
    };
    Some(digest(algorithm, certificate).as_ref().into())
}
