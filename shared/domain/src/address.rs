//! Which addresses Tidings may call: public ones, and those in a network that its operator allowed.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

use ipnet::{IpNet, Ipv4Net, Ipv6Net};
use url::{Host, Url};

/// Non-public networks that may be called all the same. The default is none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AllowedNetworks(Vec<IpNet>);

/// An address that is neither public nor allowed. Its text names the setting that would allow it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "{address} is {kind}; to allow it, give a network that covers it, such as {network}, to `--allow-network` \
     locally or to the `AllowedNetworks` parameter on AWS",
    network = IpNet::from(*address)
)]
pub struct Refused {
    address: IpAddr,
    kind: &'static str,
}

/// An entry in a list of networks that is not one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a network; write it like 10.0.0.0/8 or fd00::/8, with commas between several, or write none")]
pub struct NotANetwork(String);

impl AllowedNetworks {
    /// Refuses `address` unless it is public or allowed.
    pub fn check(&self, address: IpAddr) -> Result<(), Refused> {
        // A mapped address reaches the very same IPv4 host. NAT64 and 6to4 go through a gateway, so allowing an IPv4
        // network does not allow its translations.
        let address = address.to_canonical();
        match non_public_kind(address) {
            Some(kind) if !self.0.iter().any(|network| network.contains(&address)) => Err(Refused { address, kind }),
            _ => Ok(()),
        }
    }

    /// Refuses a URL whose host shows a refused address. Other names can only be judged once they are resolved.
    pub fn check_url(&self, url: &Url) -> Result<(), Refused> {
        match url.host() {
            // The URL parser has already read decimal, octal and hexadecimal spellings.
            Some(Host::Ipv4(address)) => self.check(address.into()),
            Some(Host::Ipv6(address)) => self.check(address.into()),
            Some(Host::Domain(name)) if name.trim_end_matches('.').rsplit('.').next() == Some("localhost") => {
                self.check(Ipv6Addr::LOCALHOST.into()).or_else(|_| self.check(Ipv4Addr::LOCALHOST.into()))
            }
            _ => Ok(()),
        }
    }
}

impl FromStr for AllowedNetworks {
    type Err = NotANetwork;

    /// Reads comma-separated CIDRs or single addresses; nothing, or `none`, allows none.
    fn from_str(list: &str) -> Result<Self, NotANetwork> {
        list.split(',')
            .map(str::trim)
            .filter(|entry| !entry.is_empty() && !entry.eq_ignore_ascii_case("none"))
            .map(|entry| {
                let network = entry.parse().or_else(|_| entry.parse::<IpAddr>().map(IpNet::from));
                network.map_err(|_| NotANetwork(entry.to_owned()))
            })
            .collect::<Result<_, _>>()
            .map(Self)
    }
}

impl fmt::Display for AllowedNetworks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            return f.write_str("none");
        }
        f.write_str(&self.0.iter().map(IpNet::to_string).collect::<Vec<_>>().join(","))
    }
}

const LOOPBACK: &str = "a loopback address";
const PRIVATE: &str = "a private address";
const LINK_LOCAL: &str = "a link-local address";
const RESERVED: &str = "a reserved address";

const fn v4(a: u8, b: u8, c: u8, prefix: u8) -> Ipv4Net {
    Ipv4Net::new_assert(Ipv4Addr::new(a, b, c, 0), prefix)
}

const fn v6(a: u16, b: u16, prefix: u8) -> Ipv6Net {
    Ipv6Net::new_assert(Ipv6Addr::new(a, b, 0, 0, 0, 0, 0, 0), prefix)
}

const NON_PUBLIC_V4: [(Ipv4Net, &str); 14] = [
    (v4(0, 0, 0, 8), RESERVED), // "this network": 0.0.0.0 reaches the local host
    (v4(10, 0, 0, 8), PRIVATE),
    (v4(100, 64, 0, 10), PRIVATE), // carrier-grade NAT
    (v4(127, 0, 0, 8), LOOPBACK),
    (v4(169, 254, 0, 16), LINK_LOCAL),
    (v4(172, 16, 0, 12), PRIVATE),
    (v4(192, 0, 0, 24), RESERVED),   // protocol assignments
    (v4(192, 0, 2, 24), RESERVED),   // documentation
    (v4(192, 88, 99, 24), RESERVED), // 6to4 relays
    (v4(192, 168, 0, 16), PRIVATE),
    (v4(198, 18, 0, 15), RESERVED),   // benchmarking
    (v4(198, 51, 100, 24), RESERVED), // documentation
    (v4(203, 0, 113, 24), RESERVED),  // documentation
    (v4(224, 0, 0, 3), RESERVED),     // multicast, future use and broadcast
];

const NON_PUBLIC_V6: [(Ipv6Net, &str); 5] = [
    (v6(0xfc00, 0, 7), PRIVATE),
    (v6(0xfe80, 0, 10), LINK_LOCAL),
    (v6(0x2001, 0, 23), RESERVED),     // protocol assignments, Teredo among them
    (v6(0x2001, 0xdb8, 32), RESERVED), // documentation
    (v6(0x3fff, 0, 20), RESERVED),     // documentation
];

const GLOBAL_UNICAST: Ipv6Net = v6(0x2000, 0, 3);

/// What `address` is, if it is not public.
fn non_public_kind(address: IpAddr) -> Option<&'static str> {
    let address = match address {
        IpAddr::V4(address) => {
            return NON_PUBLIC_V4.iter().find(|(network, _)| network.contains(&address)).map(|(_, kind)| *kind);
        }
        IpAddr::V6(address) => address,
    };
    let embedded = |high: u16, low: u16| IpAddr::V4(Ipv4Addr::from(u32::from(high) << 16 | u32::from(low)));
    match address.segments() {
        [0x64, 0xff9b, 0, 0, 0, 0, high, low] => {
            non_public_kind(embedded(high, low)).map(|_| "the NAT64 form of a non-public address")
        }
        [0x2002, high, low, ..] => {
            non_public_kind(embedded(high, low)).map(|_| "the 6to4 form of a non-public address")
        }
        _ if address.is_loopback() => Some(LOOPBACK),
        _ => NON_PUBLIC_V6
            .iter()
            .find(|(network, _)| network.contains(&address))
            .map(|(_, kind)| *kind)
            .or((!GLOBAL_UNICAST.contains(&address)).then_some(RESERVED)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(allowed: &str, host: &str) -> Result<(), Refused> {
        allowed.parse::<AllowedNetworks>().unwrap().check_url(&Url::parse(&format!("http://{host}/")).unwrap())
    }

    #[test]
    fn a_non_public_address_is_refused_however_it_is_spelled() {
        let hosts = "127.0.0.1 127.1 2130706433 0177.0.0.1 0x7f.0.0.1 0x7f000001 127.0.0.1. %31%32%37.0.0.1 １２７.０.０.１ \
            0 0.0.0.0 10.1.2.3 012.1.2.3 172.16.0.1 172.31.255.255 192.168.1.1 169.254.169.254 100.64.0.1 198.19.0.1 \
            192.0.0.8 192.0.2.1 224.0.0.1 255.255.255.255 localhost LOCALHOST. app.localhost [::] [::1] [::10.0.0.1] \
            [::ffff:10.0.0.1] [::ffff:7f00:1] [::ffff:0:10.0.0.1] [64:ff9b::10.0.0.1] [64:ff9b:1::1] [2002:a00:1::] \
            [2002:7f00:1::1] [2001::1] [2001:db8::1] [fd00:ec2::254] [fe80::1] [fec0::1] [ff02::1]";
        for host in hosts.split_whitespace() {
            let refusal = check("none", host).expect_err(host).to_string();
            assert!(refusal.contains("--allow-network") && refusal.contains("AllowedNetworks"), "{refusal}");
        }
    }

    #[test]
    fn public_addresses_and_names_pass() {
        let hosts = "8.8.8.8 172.15.255.255 172.32.0.0 100.63.255.255 100.128.0.0 223.255.255.255 [2606:4700::1] \
            [2001:4860::1] [::ffff:8.8.8.8] [64:ff9b::8.8.8.8] [2002:808:808::] example.com localhost.example.com";
        for host in hosts.split_whitespace() {
            assert_eq!(check("", host), Ok(()), "{host}");
        }
    }

    #[test]
    fn an_allowed_network_opens_only_what_it_covers() {
        let allowed = "10.1.0.0/16, 127.0.0.1,fd00::/8";
        for host in ["10.1.2.3", "[::ffff:10.1.2.3]", "localhost", "[fd00::1]"] {
            assert_eq!(check(allowed, host), Ok(()), "{host}");
        }
        for host in ["10.2.0.1", "127.0.0.2", "[::1]", "[64:ff9b::10.1.2.3]"] {
            assert!(check(allowed, host).is_err(), "{host}");
        }
    }

    #[test]
    fn a_list_of_networks_names_its_bad_entry() {
        let error = "10.0.0.0/8,10.0.0.0/33".parse::<AllowedNetworks>().unwrap_err();
        assert!(error.to_string().starts_with("\"10.0.0.0/33\" is not a network"));
    }
}
