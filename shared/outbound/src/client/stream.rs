//! A connection that repairs the head of each answer before hyper reads it.
//!
//! hyper refuses heads that curl and browsers take. The receiver has the event by then, so to
//! count its 200 as a failure would only send the event again. Bodies pass through untouched.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes, BytesMut};
use hyper_util::client::legacy::connect::{Connected, Connection};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::head;

/// As much as curl takes.
const MAX_HEAD_BYTES: usize = 300 * 1024;

pub struct LenientStream<S> {
    inner: S,
    /// Set by writing a request, and cleared by the head of its final answer.
    expects_head: bool,
    /// Read from `inner`, and not yet handed on.
    received: BytesMut,
    /// How much of `received` has been searched for the end of a head.
    searched: usize,
    /// A repaired head, which is handed on before `received`.
    repaired: Bytes,
}

impl<S> LenientStream<S> {
    pub fn new(inner: S) -> Self {
        Self { inner, expects_head: false, received: BytesMut::new(), searched: 0, repaired: Bytes::new() }
    }

    /// Repairs the head that `received` starts with. False if more must be read first.
    fn take_head(&mut self, is_closed: bool) -> bool {
        let end = head::end(&self.received, self.searched);
        self.searched = self.received.len();
        let may_grow = !is_closed && self.received.len() <= MAX_HEAD_BYTES && head::may_start(&self.received);
        if end.is_none() && may_grow {
            return false;
        }
        // A receiver that closes the connection has ended its head, even without the empty line.
        let end = end.or(is_closed.then_some(self.received.len()));
        let head = end.and_then(|end| Some((end, head::repair(&self.received[..end])?)));
        self.searched = 0;
        self.expects_head = head.as_ref().is_some_and(|(_, head)| head.is_interim);
        // Whatever cannot be repaired is left for hyper to refuse.
        if let Some((end, head)) = head {
            self.received.advance(end);
            self.repaired = head.bytes.into();
        }
        true
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for LenientStream<S> {
    fn poll_read(self: Pin<&mut Self>, context: &mut Context<'_>, out: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        let mut is_closed = false;
        while this.repaired.is_empty() && this.expects_head && !this.take_head(is_closed) {
            // The caller's buffer is borrowed for the read, and given back as it was.
            let start = out.filled().len();
            ready!(Pin::new(&mut this.inner).poll_read(context, out))?;
            is_closed = out.filled().len() == start;
            this.received.extend_from_slice(&out.filled()[start..]);
            out.set_filled(start);
        }
        if this.repaired.is_empty() && this.received.is_empty() {
            return Pin::new(&mut this.inner).poll_read(context, out);
        }
        hand_on(&mut this.repaired, out);
        if !this.expects_head {
            hand_on(&mut this.received, out);
        }
        Poll::Ready(Ok(()))
    }
}

fn hand_on(bytes: &mut impl Buf, out: &mut ReadBuf<'_>) {
    let length = bytes.chunk().len().min(out.remaining());
    out.put_slice(&bytes.chunk()[..length]);
    bytes.advance(length);
}

impl<S: AsyncWrite + Unpin> AsyncWrite for LenientStream<S> {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.expects_head = true;
        Pin::new(&mut self.inner).poll_write_vectored(context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.inner.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_shutdown(context)
    }
}

impl<S: Connection> Connection for LenientStream<S> {
    fn connected(&self) -> Connected {
        self.inner.connected()
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    use super::*;

    #[tokio::test]
    async fn heads_are_repaired_and_the_body_is_not_however_the_bytes_are_split() {
        let sent = "http/1.1 100 Go on\nA : b\n\nHTTP/2 200\r\nC: d\r\n e\r\n\r\nHTTP/2 500\n\n";
        let repaired = "HTTP/1.1 100 \r\nA: b\r\n\r\nHTTP/1.1 200 \r\nC: d e\r\n\r\nHTTP/2 500\n\n";
        for chunk in 1..=sent.len() {
            let (ours, mut theirs) = tokio::io::duplex(chunk);
            let mut stream = LenientStream { expects_head: true, ..LenientStream::new(ours) };
            let mut read = String::new();
            let write = async move { theirs.write_all(sent.as_bytes()).await };
            tokio::try_join!(write, stream.read_to_string(&mut read)).unwrap();
            assert_eq!(read, repaired, "{chunk} bytes at a time");
        }
    }
}
