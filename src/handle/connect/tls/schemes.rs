//! Signatures that OpenSSL makes in TLS 1.3, and that rustls with ring does not know.

use ring::signature::{self, RsaParameters, UnparsedPublicKey};
use rustls::{CertificateError, SignatureScheme};
use x509_cert::Certificate;

/// `rsa_pss_pss_*`, for a key that is marked for PSS alone. The arithmetic is that of any RSA key.
static RSA_PSS: [(u16, &RsaParameters); 3] = [
    (0x0809, &signature::RSA_PSS_2048_8192_SHA256),
    (0x080a, &signature::RSA_PSS_2048_8192_SHA384),
    (0x080b, &signature::RSA_PSS_2048_8192_SHA512),
];

/// ring has no arithmetic for these. They serve only where any certificate would do.
pub(super) const UNCHECKABLE: [SignatureScheme; 2] = [
    SignatureScheme::ECDSA_NISTP521_SHA512,
    SignatureScheme::ED448,
];

pub(super) fn all() -> impl Iterator<Item = SignatureScheme> {
    RSA_PSS
        .iter()
        .map(|(code, _)| (*code).into())
        .chain(UNCHECKABLE)
}

pub(super) fn rsa_pss(scheme: SignatureScheme) -> Option<&'static RsaParameters> {
    RSA_PSS
        .iter()
        .find(|(code, _)| *code == u16::from(scheme))
        .map(|(_, parameters)| *parameters)
}

pub(super) fn check_rsa_pss(
    parameters: &'static RsaParameters,
    certificate: &Certificate,
    message: &[u8],
    signature: &[u8],
) -> Result<(), CertificateError> {
    let key = &certificate
        .tbs_certificate()
        .subject_public_key_info()
        .subject_public_key;
    let key = UnparsedPublicKey::new(parameters, key.raw_bytes());
    key.verify(message, signature)
        .map_err(|_| CertificateError::BadSignature)
}
