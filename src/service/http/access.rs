//! Where the listener binds, and who may ask it what.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::path::Path;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use subtle::ConstantTimeEq;

use super::error::HttpError;
use crate::Error;

/// `HOST:PORT`, or a bare `PORT` or `:PORT`, which mean loopback.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Address(pub(super) SocketAddr);

impl std::str::FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let port = text.strip_prefix("localhost:").or(text.strip_prefix(':')).unwrap_or(text);
        if let Ok(port) = port.parse() {
            return Ok(Self((Ipv4Addr::LOCALHOST, port).into()));
        }
        let mut found = text
            .to_socket_addrs()
            .map_err(|cause| Error::new(format!("{cause}; expected PORT or HOST:PORT")))?;
        found.next().map(Self).ok_or_else(|| Error::new("the host has no address"))
    }
}

/// The API's bearer token. It has no `Debug`, so that it cannot reach a log.
pub(crate) struct BearerToken(String);

impl BearerToken {
    pub(crate) fn read(path: &Path) -> Result<Self, Error> {
        std::fs::read_to_string(path)
            .map_err(|cause| Error::new(cause.to_string()))
            .and_then(|text| Self::new(&text))
            .map_err(|cause| cause.at(format_args!("--token-file {}", path.display())))
    }

    fn new(text: &str) -> Result<Self, Error> {
        let token = text.trim_start_matches('\u{feff}').trim();
        if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(Error::new("expected one line of printable ASCII without spaces"));
        }
        Ok(Self(token.to_owned()))
    }

    fn is_in(&self, authorization: &HeaderValue) -> bool {
        let Some((scheme, offered)) = authorization.to_str().ok().and_then(|text| text.split_once(' '))
        else {
            return false;
        };
        scheme.eq_ignore_ascii_case("bearer")
            && bool::from(offered.trim().as_bytes().ct_eq(self.0.as_bytes()))
    }
}

pub(super) struct Access {
    pub(super) loopback: bool,
    pub(super) token: Option<BearerToken>,
}

impl Access {
    pub(super) fn new(bound: IpAddr, token: Option<BearerToken>) -> Self {
        Self { loopback: bound.to_canonical().is_loopback(), token }
    }

    fn admit(&self, authorization: Option<&HeaderValue>) -> Result<(), HttpError> {
        match &self.token {
            Some(token) if authorization.is_some_and(|offered| token.is_in(offered)) => Ok(()),
            Some(_) => Err(HttpError::new(StatusCode::UNAUTHORIZED, "the bearer token is missing or wrong")),
            None if self.loopback => Ok(()),
            None => Err(HttpError::new(
                StatusCode::FORBIDDEN,
                "the API is closed off loopback; start motifwatch with --token-file to open it",
            )),
        }
    }
}

/// Guards every route. A web site that points its own name at 127.0.0.1 could otherwise read a
/// loopback listener through its visitor's browser.
pub(super) async fn check_host(State(access): State<Arc<Access>>, request: Request, next: Next) -> Response {
    if access.loopback && !request.headers().get(header::HOST).is_some_and(names_loopback) {
        return HttpError::new(
            StatusCode::FORBIDDEN,
            "the Host header must be localhost or a loopback address",
        )
        .into_response();
    }
    next.run(request).await
}

fn names_loopback(host: &HeaderValue) -> bool {
    let Ok(authority) = Authority::try_from(host.as_bytes()) else { return false };
    let host = authority.host();
    host.eq_ignore_ascii_case("localhost")
        || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok_and(|ip| ip.to_canonical().is_loopback())
}

/// Guards the routes that show data.
pub(super) async fn check_token(State(access): State<Arc<Access>>, request: Request, next: Next) -> Response {
    match access.admit(request.headers().get(header::AUTHORIZATION)) {
        Ok(()) => next.run(request).await,
        Err(error) => ([(header::WWW_AUTHENTICATE, "Bearer")], error).into_response(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_without_a_host_is_loopback() {
        for (text, meant) in [
            ("9090", "127.0.0.1:9090"),
            (":9090", "127.0.0.1:9090"),
            ("localhost:9090", "127.0.0.1:9090"),
            ("0.0.0.0:9090", "0.0.0.0:9090"),
            ("[::1]:0", "[::1]:0"),
        ] {
            assert_eq!(text.parse::<Address>().unwrap().0.to_string(), meant);
        }
        for text in ["", "70000", "127.0.0.1", "127.0.0.1:http"] {
            assert!(text.parse::<Address>().is_err(), "{text}");
        }
    }

    #[test]
    fn only_loopback_names_pass_as_host() {
        for host in ["localhost", "LOCALHOST:80", "127.0.0.1:9090", "127.8.0.1", "[::1]:9090"] {
            assert!(names_loopback(&HeaderValue::from_static(host)), "{host}");
        }
        for host in ["", "example.org", "localhost.example.org", "127.0.0.1.example.org", "0.0.0.0:80"] {
            assert!(!names_loopback(&HeaderValue::from_static(host)), "{host}");
        }
    }

    #[test]
    fn data_needs_the_token_if_there_is_one_and_always_off_loopback() {
        let verdict = |bound: &str, token: Option<&str>, offered: Option<&'static str>| {
            let access =
                Access::new(bound.parse().unwrap(), token.map(|text| BearerToken::new(text).unwrap()));
            let offered = offered.map(HeaderValue::from_static);
            access.admit(offered.as_ref()).map_or_else(|error| error.status.as_u16(), |()| 200)
        };
        assert_eq!(verdict("127.0.0.1", None, None), 200);
        for bound in ["0.0.0.0", "::", "192.0.2.1"] {
            assert_eq!(verdict(bound, None, None), 403);
            assert_eq!(verdict(bound, None, Some("Bearer ")), 403);
        }
        for bound in ["127.0.0.1", "0.0.0.0"] {
            assert_eq!(verdict(bound, Some("sesame\r\n"), Some("bearer sesame")), 200);
            for offered in [None, Some("Bearer sesam"), Some("Bearer sesame2"), Some("Basic sesame")] {
                assert_eq!(verdict(bound, Some("sesame"), offered), 401);
            }
        }
        assert!(BearerToken::new(" \n").is_err() && BearerToken::new("two\nlines").is_err());
    }
}
