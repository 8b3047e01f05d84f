//! A loopback proxy that shows each HTTP request to the test before the server sees it, and breaks
//! it as the test says.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::ops::Range;
use std::sync::{Arc, LazyLock, Mutex};
use std::thread;

use super::minio::loopback_listener;

/// The request line and the headers, and the body if it is a form.
#[derive(Clone)]
pub struct Request(String);

impl Request {
    /// The method, the path with its query, and the version.
    pub fn line(&self) -> &str {
        self.0.lines().next().unwrap()
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.0.lines().filter_map(|line| line.split_once(':'));
        headers.find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim())
    }

    pub fn body(&self) -> &str {
        self.0.split_once("\r\n\r\n").unwrap().1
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

#[derive(Clone, Debug)]
pub enum Verdict {
    Forward,
    /// Answer in the server's place, with a status (and any further header lines) and a body.
    Answer(&'static str, String),
    /// Reset the connection. The server sees nothing.
    Reset,
    /// Stay silent until the client gives up. The server sees nothing.
    Stall,
    /// The server acts, but the connection is closed in place of its answer.
    LoseAnswer,
    /// The server acts, but the connection is closed halfway through its answer's body.
    CutBody,
    /// The server acts, but its answer stops halfway through the body until the client gives up.
    StallBody,
}

impl Verdict {
    /// A refusal as S3 words it.
    pub fn refusal(status: &'static str, code: &str) -> Self {
        Self::Answer(status, format!("<Error><Code>{code}</Code></Error>"))
    }

    pub fn unavailable() -> Self {
        Self::refusal("503 Service Unavailable", "SlowDown")
    }
}

/// Starts the proxy, which lasts as long as the test process, and returns its address.
pub fn start(server: SocketAddr, judge: impl Fn(&Request) -> Verdict + Send + Sync + 'static) -> SocketAddr {
    listen(Some(server), judge)
}

/// A fault, the numbers of the requests that get it, and the number of the next request.
pub type FaultPlan = Arc<Mutex<(Verdict, Range<usize>, usize)>>;

/// Starts a proxy that follows a plan, which at first has no fault.
pub fn by_number(server: SocketAddr) -> (SocketAddr, FaultPlan) {
    let plan = Arc::new(Mutex::new((Verdict::Forward, 0..0, 0)));
    let shared = Arc::clone(&plan);
    let address = start(server, move |_| {
        let (fault, failing, number) = &mut *shared.lock().unwrap();
        *number += 1;
        if failing.contains(&(*number - 1)) { fault.clone() } else { Verdict::Forward }
    });
    (address, plan)
}

/// Starts a server that has only the test's answers, and returns its URL.
pub fn mock(judge: impl Fn(&Request) -> Verdict + Send + Sync + 'static) -> String {
    format!("http://{}", listen(None, judge))
}

/// The URL of a server that refuses every request.
pub fn dead_end() -> &'static str {
    static URL: LazyLock<String> = LazyLock::new(|| mock(|_| Verdict::refusal("403 Forbidden", "DeadEnd")));
    &URL
}

fn listen(
    server: Option<SocketAddr>,
    judge: impl Fn(&Request) -> Verdict + Send + Sync + 'static,
) -> SocketAddr {
    let listener = loopback_listener();
    let address = listener.local_addr().unwrap();
    let judge = Arc::new(judge);
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let judge = Arc::clone(&judge);
            // An error here is a closed connection, which is the client's to report.
            thread::spawn(move || relay(client, server, &*judge));
        }
    });
    address
}

fn end_of_head(bytes: &[u8]) -> Option<usize> {
    bytes.windows(4).position(|window| window == b"\r\n\r\n").map(|start| start + 4)
}

/// Serves one request, and closes the connection.
fn relay(
    mut client: TcpStream,
    server: Option<SocketAddr>,
    judge: &impl Fn(&Request) -> Verdict,
) -> io::Result<()> {
    // The head is left unread for now: closing a socket with unread bytes is what sends a reset.
    let mut peeked = vec![0; 1 << 16];
    let head_length = loop {
        let length = client.peek(&mut peeked)?;
        match end_of_head(&peeked[..length]) {
            Some(end) => break end,
            None if length == 0 => return Ok(()),
            None => thread::yield_now(),
        }
    };
    let request = Request(String::from_utf8_lossy(&peeked[..head_length]).into_owned());
    let body_length = request.header("content-length").map_or(0, |length| length.parse().unwrap());
    let is_form = request.header("content-type") == Some("application/x-www-form-urlencoded");
    let shown = head_length + if is_form { body_length } else { 0 };
    while client.peek(&mut peeked)? < shown {
        thread::yield_now();
    }
    let verdict = judge(&Request(String::from_utf8_lossy(&peeked[..shown]).into_owned()));
    if matches!(verdict, Verdict::Reset) {
        return Ok(());
    }
    let mut whole = vec![0; head_length + body_length];
    client.read_exact(&mut whole)?;

    let mut answer = Vec::new();
    match &verdict {
        Verdict::Stall => {}
        Verdict::Answer(status, body) => {
            let length = body.len();
            write!(
                answer,
                "HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n{body}"
            )?;
        }
        _ => {
            let mut server = TcpStream::connect(server.expect("a mock has no server behind it"))?;
            let (head, rest) = whole.split_at(head_length - 2);
            server.write_all(&[head, b"Connection: close\r\n", rest].concat())?;
            server.read_to_end(&mut answer)?;
        }
    }
    let passed = match (&verdict, end_of_head(&answer)) {
        (Verdict::LoseAnswer, _) => 0,
        (Verdict::CutBody | Verdict::StallBody, Some(body)) if body < answer.len() => {
            body.midpoint(answer.len())
        }
        (Verdict::CutBody | Verdict::StallBody, _) => answer.len() / 2,
        _ => answer.len(),
    };
    client.write_all(&answer[..passed])?;
    if matches!(verdict, Verdict::Stall | Verdict::StallBody) {
        io::copy(&mut client, &mut io::sink())?;
    }
    Ok(())
}
