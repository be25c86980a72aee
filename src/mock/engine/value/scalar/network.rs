//! Network and hardware addresses.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::{Scalar, Spelling, integer, put, require};
use crate::mock::engine::value::{from_hex, to_hex};

const IPV4: u8 = 2;
const IPV6: u8 = 3;

pub static INET: Scalar = Scalar {
    encode: |text, out| encode_ip(text, false, out),
    decode: |bytes| decode_ip(bytes, false),
    spelling: Spelling::String,
    expected: "an address such as \"192.0.2.1\" or \"2001:db8::1/64\"",
};

pub static CIDR: Scalar = Scalar {
    encode: |text, out| encode_ip(text, true, out),
    decode: |bytes| decode_ip(bytes, true),
    spelling: Spelling::String,
    expected: "a network with no bits set past its mask, such as \"192.0.2.0/24\"",
};

pub static MACADDR: Scalar = Scalar {
    encode: |text, out| encode_mac(text, 6, out),
    decode: |bytes| decode_mac(bytes, 6),
    spelling: Spelling::String,
    expected: "an address such as \"00:00:5e:00:53:01\"",
};

pub static MACADDR8: Scalar = Scalar {
    encode: |text, out| encode_mac(text, 8, out),
    decode: |bytes| decode_mac(bytes, 8),
    spelling: Spelling::String,
    expected: "an address such as \"00:00:5e:ef:10:00:00:01\"",
};

fn encode_ip(text: &str, is_network: bool, out: &mut Vec<u8>) -> Option<()> {
    let (address, mask) = text
        .split_once('/')
        .map_or((text, None), |(address, mask)| (address, Some(mask)));
    let (family, octets) = match address.parse().ok()? {
        IpAddr::V4(address) => (IPV4, address.octets().to_vec()),
        IpAddr::V6(address) => (IPV6, address.octets().to_vec()),
    };
    let size = octets.len() as u8;
    let mask = match mask {
        Some(mask) => mask.parse().ok().filter(|_| integer::is_plain(mask, 3))?,
        None => size * 8,
    };
    require(mask_fits(&octets, mask, is_network))?;
    put(&[family, mask, u8::from(is_network), size], out)?;
    put(&octets, out)
}

fn decode_ip(bytes: &[u8], is_network: bool) -> Option<String> {
    // The server ignores the third byte, which says whether the sender had a network.
    let (&[family, mask, _, size], octets) = bytes.split_first_chunk()?;
    require(usize::from(size) == octets.len() && mask_fits(octets, mask, is_network))?;
    let address = match family {
        IPV4 => Ipv4Addr::from(<[u8; 4]>::try_from(octets).ok()?).to_string(),
        IPV6 => print_ipv6(Ipv6Addr::from(<[u8; 16]>::try_from(octets).ok()?)),
        _ => return None,
    };
    Some(if is_network || mask != size * 8 {
        format!("{address}/{mask}")
    } else {
        address
    })
}

fn print_ipv6(address: Ipv6Addr) -> String {
    match (address.segments(), address.to_ipv4()) {
        // Unlike Rust, the server still prints IPv4-compatible addresses with dots.
        ([0, 0, 0, 0, 0, 0, 1..=u16::MAX, _], Some(embedded)) => format!("::{embedded}"),
        _ => address.to_string(),
    }
}

fn mask_fits(octets: &[u8], mask: u8, is_network: bool) -> bool {
    let (mask, bits) = (usize::from(mask), octets.len() * 8);
    mask <= bits && (!is_network || (mask..bits).all(|at| octets[at / 8] & (0x80 >> (at % 8)) == 0))
}

fn encode_mac(text: &str, size: usize, out: &mut Vec<u8>) -> Option<()> {
    let separator = if text.contains('-') { '-' } else { ':' };
    require(!text.contains(separator) || text.split(separator).all(|pair| pair.len() == 2))?;
    put(
        &from_hex(&text.replace(separator, "")).filter(|bytes| bytes.len() == size)?,
        out,
    )
}

fn decode_mac(bytes: &[u8], size: usize) -> Option<String> {
    (bytes.len() == size).then(|| bytes.chunks(1).map(to_hex).collect::<Vec<_>>().join(":"))
}
