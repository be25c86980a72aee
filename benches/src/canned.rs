//! The floor: a responder that looks nothing up. It gives the next stored answer to each request.

use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio_postgres::{Client, Config, NoTls};

/// All that a server sent, cut after each ReadyForQuery.
#[derive(Clone)]
pub struct Answers(Arc<Vec<Vec<u8>>>);

pub struct Responder {
    answers: Answers,
    due: usize,
    sent: usize,
    offset: usize,
    reader: Option<Waker>,
}

pub async fn connect(stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) -> Client {
    let mut config = Config::new();
    let config = config
        .user("ysql")
        .dbname("ysql_db")
        .ssl_mode(tokio_postgres::config::SslMode::Disable);
    let (client, connection) = config.connect_raw(stream, NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}

pub async fn dial(port: u16) -> TcpStream {
    let socket = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
    socket.set_nodelay(true).unwrap();
    socket
}

pub fn port_of(url: &str) -> u16 {
    url.parse::<Config>().unwrap().get_ports()[0]
}

impl Answers {
    /// What the replay at `url` answers to `work`.
    pub async fn capture(url: &str, work: impl AsyncFnOnce(&Client)) -> Self {
        let (ours, theirs) = tokio::io::duplex(1 << 16);
        let (mut from_client, mut to_client) = tokio::io::split(theirs);
        let (mut from_server, mut to_server) = dial(port_of(url)).await.into_split();
        tokio::spawn(async move { tokio::io::copy(&mut from_client, &mut to_server).await });
        let answers = Arc::new(Mutex::new(vec![Vec::new()]));
        let shared = answers.clone();
        tokio::spawn(async move {
            while let Ok(kind) = from_server.read_u8().await {
                let length = from_server.read_u32().await.unwrap();
                let mut message = [
                    &[kind][..],
                    &length.to_be_bytes(),
                    &vec![0; length as usize - 4],
                ]
                .concat();
                from_server.read_exact(&mut message[5..]).await.unwrap();
                {
                    let mut answers = shared.lock().unwrap();
                    answers.last_mut().unwrap().extend(&message);
                    answers.extend((kind == b'Z').then(Vec::new));
                }
                let _ = to_client.write_all(&message).await;
            }
        });
        let client = connect(ours).await;
        work(&client).await;
        let answers = answers.lock().unwrap().clone();
        Self(Arc::new(answers))
    }

    pub fn responder(&self) -> Responder {
        Responder {
            answers: self.clone(),
            due: 0,
            sent: 0,
            offset: 0,
            reader: None,
        }
    }

    /// Serves on a thread and a runtime of its own, as replay does. Gives the port.
    pub fn listen(self) -> u16 {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let port = listener.local_addr().unwrap().port();
        let serve = async move {
            let listener = TcpListener::from_std(listener).unwrap();
            while let Ok((mut socket, _)) = listener.accept().await {
                socket.set_nodelay(true).unwrap();
                let (mut input, mut sent, answers) = (vec![0; 1 << 14], 0, self.clone());
                tokio::spawn(async move {
                    while let Ok(length @ 1..) = socket.read(&mut input).await {
                        for answer in answers.0.iter().skip(sent).take(requests(&input[..length])) {
                            let _ = socket.write_all(answer).await;
                            sent += 1;
                        }
                    }
                });
            }
        };
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        std::thread::spawn(move || runtime.block_on(serve));
        port
    }
}

/// How many answers these whole messages ask for. Only a startup message begins with a zero.
fn requests(mut bytes: &[u8]) -> usize {
    let mut count = 0;
    while let [kind @ (1..), a, b, c, d, ..] = *bytes {
        count += usize::from(matches!(kind, b'S' | b'Q'));
        bytes = &bytes[1 + u32::from_be_bytes([a, b, c, d]) as usize..];
    }
    count + usize::from(!bytes.is_empty())
}

impl AsyncRead for Responder {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let this = &mut *self;
        let Some(answer) = this
            .answers
            .0
            .get(this.sent)
            .filter(|_| this.sent < this.due)
        else {
            this.reader = Some(context.waker().clone());
            return Poll::Pending;
        };
        let end = answer.len().min(this.offset + buffer.remaining());
        buffer.put_slice(&answer[this.offset..end]);
        (this.sent, this.offset) = if end == answer.len() {
            (this.sent + 1, 0)
        } else {
            (this.sent, end)
        };
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Responder {
    fn poll_write(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.due += requests(bytes);
        self.reader.take().into_iter().for_each(Waker::wake);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
