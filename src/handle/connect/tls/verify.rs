//! Decides whether the server's certificate will do.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use x509_cert::Certificate;
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::SubjectAltName;

use super::schemes;

#[derive(Debug)]
pub(super) struct Roots {
    pub store: Arc<RootCertStore>,
    /// The certificates of the user's own file; none for the system's.
    pub own: Vec<CertificateDer<'static>>,
}

#[derive(Debug)]
pub(super) struct Verifier {
    /// With none, any certificate will do.
    pub roots: Option<Roots>,
    pub checks_name: bool,
    pub algorithms: WebPkiSupportedAlgorithms,
    /// A name that will do in place of the host's.
    pub cluster_name: Option<ServerName<'static>>,
    pub skipped_signature: AtomicBool,
}

impl Verifier {
    pub(super) fn has_checked_signature(&self) -> bool {
        !self.skipped_signature.load(Ordering::Relaxed)
    }

    /// With no roots anyone may present a key of their own, so a signature would prove nothing.
    fn skip_signature(&self, scheme: SignatureScheme) -> Result<HandshakeSignatureValid, Error> {
        if self.roots.is_some() {
            let message =
                format!("ysql cannot check a signature by {scheme:?} with this certificate");
            return Err(Error::General(message));
        }
        self.skipped_signature.store(true, Ordering::Relaxed);
        Ok(HandshakeSignatureValid::assertion())
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        host: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let Some(roots) = &self.roots else {
            return Ok(ServerCertVerified::assertion());
        };
        // A self-signed certificate is usually marked as a CA, which rustls refuses for a server.
        // So one that is itself in the user's root file is trusted directly.
        if roots.own.contains(certificate) {
            check_dates(&parse(certificate)?, now)?;
        } else {
            let (parsed, all) = (certificate.try_into()?, self.algorithms.all);
            verify_server_cert_signed_by_trust_anchor(
                &parsed,
                &roots.store,
                intermediates,
                now,
                all,
            )?;
        }
        if self.checks_name {
            let check = |name| check_name(certificate, name, roots);
            check(host).or_else(|error| self.cluster_name.as_ref().map_or(Err(error), check))?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        // For TLS 1.2 rustls takes the key only from a certificate that it can read.
        let is_readable = ParsedCertificate::try_from(certificate).is_ok();
        if !is_readable || schemes::all().any(|scheme| scheme == signature.scheme) {
            return self.skip_signature(signature.scheme);
        }
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let scheme = signature.scheme;
        if let Some(parameters) = schemes::rsa_pss(scheme) {
            schemes::check_rsa_pss(
                parameters,
                &parse(certificate)?,
                message,
                signature.signature(),
            )?;
            return Ok(HandshakeSignatureValid::assertion());
        }
        if schemes::UNCHECKABLE.contains(&scheme) {
            return self.skip_signature(scheme);
        }
        let key = match ParsedCertificate::try_from(certificate) {
            Ok(parsed) => parsed.subject_public_key_info(),
            // rustls reads no X.509 version 1, which is what a plain `openssl x509 -req` made for years.
            Err(cause) => {
                let parsed = parse(certificate)?;
                let key = parsed.tbs_certificate().subject_public_key_info();
                key.to_der().map_err(|_| cause)?.into()
            }
        };
        crypto::verify_tls13_signature_with_raw_key(message, &key, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        let known = self.algorithms.supported_schemes().into_iter();
        known.chain(schemes::all()).collect()
    }
}

fn check_name(
    certificate: &CertificateDer<'_>,
    host: &ServerName<'_>,
    roots: &Roots,
) -> Result<(), Error> {
    // Public CAs vouch only for the alternative names, so the common name counts only with the user's own root file.
    match sole_common_name(certificate).filter(|_| !roots.own.is_empty()) {
        Some(name) if covers(&name, host) => Ok(()),
        Some(_) => Err(CertificateError::NotValidForName.into()),
        None => verify_server_name(&ParsedCertificate::try_from(certificate)?, host),
    }
}

fn parse(certificate: &[u8]) -> Result<Certificate, CertificateError> {
    Certificate::from_der(certificate).map_err(|_| CertificateError::BadEncoding)
}

fn check_dates(certificate: &Certificate, now: UnixTime) -> Result<(), CertificateError> {
    let validity = certificate.tbs_certificate().validity();
    if now.as_secs() < validity.not_before.to_unix_duration().as_secs() {
        Err(CertificateError::NotValidYet)
    } else if now.as_secs() > validity.not_after.to_unix_duration().as_secs() {
        Err(CertificateError::Expired)
    } else {
        Ok(())
    }
}

/// The common name of a certificate that has no alternative names.
fn sole_common_name(certificate: &[u8]) -> Option<String> {
    let certificate = parse(certificate).ok()?;
    let content = certificate.tbs_certificate();
    match content.get_extension::<SubjectAltName>() {
        Ok(None) => Some(content.subject().common_name().ok()??.value().into()),
        _ => None,
    }
}

/// A leading `*.` stands for one label of a DNS name.
fn covers(name: &str, host: &ServerName) -> bool {
    let text = host.to_str();
    match (name.strip_prefix("*."), text.split_once('.'), host) {
        (Some(domain), Some((_, rest)), ServerName::DnsName(_)) => {
            domain.eq_ignore_ascii_case(rest)
        }
        _ => name.eq_ignore_ascii_case(&text),
    }
}
