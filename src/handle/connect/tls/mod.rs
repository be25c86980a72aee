//! TLS to the server, with rustls and libpq's rules.
//!
//! `files` loads the *roots*, which are the certificates that the client trusts, and the *identity*,
//! which is the client's own certificate and key. `verify` checks the server's certificate as far as
//! `sslmode` asks. `schemes` has the signatures that rustls lacks. `binding` hashes that certificate for SCRAM's channel binding.
//!
//! Without the feature `tls`, `absent.rs` takes the place of this module.

mod binding;
mod files;
mod schemes;
mod verify;

use std::io;
use std::sync::Arc;

use rustls::client::Resumption;
use rustls::pki_types::ServerName;
use rustls::sign::SingleCertAndKey;
use rustls::version::{TLS12, TLS13};
use rustls::{AlertDescription, CertificateError, ClientConfig};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

use super::settings::{Ssl, SslMode};
use super::transport::NegotiatedStream;
use verify::Verifier;

pub(super) const IS_BUILT_IN: bool = true;
const PROTOCOL: &[u8] = b"postgresql";
const USUAL_KEYS: &str = "\n  the server's key, its authority's key or its ciphers may be of a kind that ysql lacks: \
     use RSA keys of 2048 bits or more, or P-256, P-384 or Ed25519 keys";

/// Finds what is wrong with the files before any server is asked.
pub(super) fn check(ssl: &Ssl) -> io::Result<()> {
    client_config(ssl, None).map(drop)
}

pub(super) async fn handshake(
    socket: TcpStream,
    host: &str,
    cluster_name: Option<&str>,
    ssl: &Ssl,
) -> io::Result<NegotiatedStream> {
    let name = match ServerName::try_from(host.to_owned()) {
        Ok(name) => name,
        Err(_) if ssl.mode < SslMode::VerifyFull => socket.peer_addr()?.ip().into(),
        Err(_) => {
            return Err(io::Error::other(
                "the host is not a valid DNS name or IP address, so `sslmode=verify-full` cannot check it",
            ));
        }
    };
    // Read anew each time, so that a pool picks up renewed files.
    let (config, verifier) = client_config(ssl, cluster_name)?;
    let connector = TlsConnector::from(Arc::new(config));
    let stream = connector.connect(name, socket).await;
    let stream = stream.map_err(|cause| explained(cause, ssl, &verifier))?;
    // Direct TLS skips the SSLRequest, so only ALPN shows that the peer is PostgreSQL.
    if ssl.is_direct && stream.get_ref().1.alpn_protocol() != Some(PROTOCOL) {
        let cause = io::Error::other("it did not agree on the protocol `postgresql`");
        return Err(explained(cause, ssl, &verifier));
    }
    let certificates = stream.get_ref().1.peer_certificates().unwrap_or_default();
    Ok(NegotiatedStream {
        // A binding proves nothing unless the server has shown that the certificate is its own.
        binding: certificates
            .first()
            .filter(|_| verifier.has_checked_signature())
            .and_then(|own| binding::hash(own)),
        stream: Box::new(stream),
        is_encrypted: true,
    })
}

fn client_config(
    ssl: &Ssl,
    cluster_name: Option<&str>,
) -> io::Result<(ClientConfig, Arc<Verifier>)> {
    #[expect(
        deprecated,
        reason = "ring has no post-quantum key exchange, but is light to build"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let versions = [(2, &TLS12), (3, &TLS13)].into_iter();
    let versions = versions.filter(|(minor, _)| ssl.minor_versions.contains(minor));
    let verifier = Arc::new(Verifier {
        roots: files::roots(ssl)?,
        checks_name: ssl.mode == SslMode::VerifyFull,
        algorithms: provider.signature_verification_algorithms,
        cluster_name: cluster_name.and_then(|name| name.to_owned().try_into().ok()),
        skipped_signature: Default::default(),
    });
    let identity = files::identity(ssl, &provider)?;
    let builder = ClientConfig::builder_with_provider(provider)
        .with_protocol_versions(&Vec::from_iter(versions.map(|(_, version)| version)))
        .map_err(io::Error::other)?
        .dangerous()
        .with_custom_certificate_verifier(verifier.clone());
    let mut config = match identity {
        Some(key) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(key))),
        None => builder.with_no_client_auth(),
    };
    config.enable_sni = ssl.sends_name;
    config.alpn_protocols = vec![PROTOCOL.into()];
    config.resumption = Resumption::disabled();
    Ok((config, verifier))
}

/// The error's kind is `Unsupported` if libpq may have succeeded, so that `prefer` must not go on in plain text.
fn explained(cause: io::Error, ssl: &Ssl, verifier: &Verifier) -> io::Error {
    let error = cause.get_ref().and_then(|inner| inner.downcast_ref());
    let is_unsupported = error.is_some_and(|error| may_be_unsupported(error, verifier));
    let advice = match error {
        Some(rustls::Error::InvalidCertificate(problem)) => match problem {
            CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => {
                "\n  the certificate is for another host: put its name in `host`, \
                 and the address in `hostaddr` if need be"
            }
            CertificateError::UnknownIssuer | CertificateError::BadSignature if !is_unsupported => {
                "\n  `sslrootcert` must hold the authority that signed the server's certificate"
            }
            CertificateError::Other(_) => {
                "\n  the server needs an X.509 version 3 certificate that is not a CA certificate, \
                 or one that is itself in `sslrootcert`"
            }
            _ if is_unsupported => USUAL_KEYS,
            _ => "",
        },
        _ if ssl.is_direct => {
            "\n  `sslnegotiation=direct` needs PostgreSQL 17 or later, with `ssl = on`"
        }
        _ if is_unsupported => USUAL_KEYS,
        _ => "",
    };
    let (kind, way_out) = match is_unsupported && !ssl.is_required() {
        true => (
            io::ErrorKind::Unsupported,
            "\n  to connect in plain text, set `sslmode=disable`",
        ),
        false => (io::ErrorKind::Other, ""),
    };
    let message = format!("the TLS handshake failed: {cause}{advice}{way_out}");
    io::Error::new(kind, message)
}

/// Whether `error` may come from what rustls lacks, and not from a certificate that any client would refuse.
fn may_be_unsupported(error: &rustls::Error, verifier: &Verifier) -> bool {
    match error {
        rustls::Error::InvalidCertificate(problem) => {
            verifier.roots.is_none()
                || matches!(
                    problem,
                    CertificateError::BadEncoding
                        | CertificateError::Other(_)
                        | CertificateError::UnsupportedSignatureAlgorithmContext { .. }
                        | CertificateError::UnsupportedSignatureAlgorithmForPublicKeyContext { .. }
                )
        }
        rustls::Error::AlertReceived(alert) => *alert == AlertDescription::HandshakeFailure,
        rustls::Error::PeerMisbehaved(_) | rustls::Error::General(_) => true,
        _ => false,
    }
}
