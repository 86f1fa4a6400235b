//! Mutual TLS. One authority signs a certificate for the coordinator, and one for the workers.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use rcgen::{BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose, IsCa, Issuer, KeyPair};
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use crate::Result;

pub const COORDINATOR: &str = "coordinator";
const WORKER: &str = "worker";

/// Writes `authority.pem`, and a certificate with its key for each role. The authority's key is not kept.
pub fn make_certificates(folder: &Path) -> Result<()> {
    fs::create_dir_all(folder)?;
    let (mut params, key) = (CertificateParams::default(), KeyPair::generate()?);
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.distinguished_name.push(DnType::CommonName, "job queue authority");
    write_new(folder, "authority", &params.self_signed(&key)?.pem())?;
    let authority = Issuer::new(params, key);

    use ExtendedKeyUsagePurpose::{ClientAuth, ServerAuth};
    for (role, purpose) in [(COORDINATOR, ServerAuth), (WORKER, ClientAuth)] {
        let (mut params, key) = (CertificateParams::new([role.to_owned()])?, KeyPair::generate()?);
        params.extended_key_usages = vec![purpose];
        write_new(folder, role, &(params.signed_by(&key, &authority)?.pem() + &key.serialize_pem()))?;
    }
    Ok(())
}

/// Only its owner may read the file, and none is overwritten.
fn write_new(folder: &Path, name: &str, text: &str) -> Result<()> {
    let (mut options, path) = (OpenOptions::new(), folder.join(format!("{name}.pem")));
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let file = options.write(true).create_new(true).open(&path);
    Ok(file
        .and_then(|mut file| file.write_all(text.as_bytes()))
        .map_err(|error| format!("{}: {error}", path.display()))?)
}

fn read<T: PemObject>(folder: &Path, name: &str) -> Result<T> {
    let path = folder.join(format!("{name}.pem"));
    Ok(T::from_pem_file(&path).map_err(|error| format!("{}: {error}", path.display()))?)
}

fn credentials(folder: &Path, role: &str) -> Result<(RootCertStore, CertificateDer<'static>, PrivateKeyDer<'static>)> {
    let mut trusted = RootCertStore::empty();
    trusted.add(read(folder, "authority")?)?;
    Ok((trusted, read(folder, role)?, read(folder, role)?))
}

/// ring is quick to build, but has no post-quantum key exchange. rustls's default provider, aws-lc-rs, has.
#[allow(deprecated)]
fn crypto() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}

pub fn acceptor(folder: &Path) -> Result<TlsAcceptor> {
    let (trusted, certificate, key) = credentials(folder, COORDINATOR)?;
    let workers_only = WebPkiClientVerifier::builder_with_provider(Arc::new(trusted), crypto()).build()?;
    let config = ServerConfig::builder_with_provider(crypto())
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(workers_only)
        .with_single_cert(vec![certificate], key)?;
    Ok(Arc::new(config).into())
}

pub fn connector(folder: &Path) -> Result<TlsConnector> {
    let (trusted, certificate, key) = credentials(folder, WORKER)?;
    let config = ClientConfig::builder_with_provider(crypto())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(trusted)
        .with_client_auth_cert(vec![certificate], key)?;
    Ok(Arc::new(config).into())
}
