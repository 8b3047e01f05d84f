//! A loopback proxy that shows each HTTP request to the test before the server sees it.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::ops::Range;
use std::sync::Arc;
use std::thread;

use super::minio::loopback_listener;

const UNAVAILABLE: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\nContent-Length: 0\r\n\r\n";

/// The request line and the headers.
#[derive(Clone)]
pub struct Request(String);

impl Request {
    fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.0.lines().filter_map(|line| line.split_once(':'));
        headers.find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
    }

    /// The bytes that this request gets of an object of `size` bytes, if it gets any.
    pub fn bytes_of(&self, key: &str, size: usize) -> Option<Range<usize>> {
        if !self.0.starts_with(&format!("GET /bucket/{key} ")) {
            return None;
        }
        let range = self.header("range").unwrap_or("bytes=0-");
        let (first, last) = range.strip_prefix("bytes=").unwrap().split_once('-').unwrap();
        let number = |text: &str| text.parse::<usize>().unwrap();
        Some(match (first, last) {
            ("", suffix) => size.saturating_sub(number(suffix))..size,
            (first, "") => number(first)..size,
            (first, last) => number(first)..size.min(number(last) + 1),
        })
    }
}

pub enum Verdict {
    Forward,
    /// Answer 503 in the server's place.
    Unavailable,
}

/// Starts the proxy, which lasts as long as the test process, and returns its address.
pub fn start(server: SocketAddr, judge: impl Fn(&Request) -> Verdict + Send + Sync + 'static) -> SocketAddr {
    let listener = loopback_listener();
    let address = listener.local_addr().unwrap();
    let judge = Arc::new(judge);
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let judge = Arc::clone(&judge);
            // An error here is a closed connection, which is the client's to report.
            thread::spawn(move || relay(&client, server, &*judge));
        }
    });
    address
}

fn relay(client: &TcpStream, server: SocketAddr, judge: &impl Fn(&Request) -> Verdict) -> io::Result<()> {
    let server = TcpStream::connect(server)?;
    thread::scope(|scope| {
        scope.spawn(|| {
            let _ = io::copy(&mut &server, &mut &*client);
            client.shutdown(Shutdown::Both)
        });
        let result = relay_requests(client, &server, judge);
        server.shutdown(Shutdown::Both).and(result)
    })
}

fn relay_requests(
    mut client: &TcpStream,
    mut server: &TcpStream,
    judge: &impl Fn(&Request) -> Verdict,
) -> io::Result<()> {
    let mut incoming = BufReader::new(client);
    loop {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            if incoming.read_line(&mut head)? == 0 {
                return Ok(());
            }
        }
        let request = Request(head);
        let mut body = vec![0; request.header("content-length").map_or(0, |length| length.parse().unwrap())];
        incoming.read_exact(&mut body)?;
        match judge(&request) {
            Verdict::Forward => server.write_all(&[request.0.as_bytes(), &body].concat())?,
            Verdict::Unavailable => client.write_all(UNAVAILABLE)?,
        }
    }
}
