//! One end of a connection, driven a step at a time.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::TcpStream;

use super::{Message, PATIENCE};

pub struct Wire(pub BufReader<TcpStream>);

impl Wire {
    pub fn new(stream: TcpStream) -> Self {
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_write_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        Self(BufReader::new(stream))
    }

    pub fn write(&mut self, bytes: impl AsRef<[u8]>) {
        self.0.get_mut().write_all(bytes.as_ref()).unwrap();
    }

    pub fn send(&mut self, message: &Message) {
        self.write(message.to_bytes());
    }

    /// An empty chunk ends the body.
    pub fn send_chunk(&mut self, data: impl AsRef<[u8]>) {
        let data = data.as_ref();
        self.write([format!("{:x}\r\n", data.len()).as_bytes(), data, b"\r\n"].concat());
    }

    pub fn receive(&mut self) -> Message {
        self.try_receive().expect("a whole message")
    }

    pub fn try_receive(&mut self) -> io::Result<Message> {
        let mut message = self.try_head()?;
        if message.header("transfer-encoding").is_some() {
            while let Some(chunk) = self.try_chunk()? {
                message.body.extend(chunk);
            }
        } else if let Some(length) =
            message.header("content-length").filter(|_| !message.start.contains(" 304 "))
        {
            message.body = self.try_read(length.parse().unwrap())?;
        } else if message.may_end_by_closing() {
            self.0.read_to_end(&mut message.body)?;
        }
        Ok(message)
    }

    /// A message without its body.
    pub fn head(&mut self) -> Message {
        self.try_head().expect("a head")
    }

    /// `None` at the end of the body.
    pub fn chunk(&mut self) -> Option<Vec<u8>> {
        self.try_chunk().expect("a chunk")
    }

    pub fn read(&mut self, length: usize) -> Vec<u8> {
        self.try_read(length).expect("more bytes")
    }

    /// Waits for the other end to close, and gives what it sent first.
    pub fn until_closed(&mut self) -> Vec<u8> {
        let mut rest = Vec::new();
        if let Err(error) = self.0.read_to_end(&mut rest) {
            assert_eq!(error.kind(), ErrorKind::ConnectionReset, "the connection stayed open");
        }
        rest
    }

    fn try_head(&mut self) -> io::Result<Message> {
        let mut message = Message { start: self.line()?, ..Message::default() };
        while let Some((name, value)) = self.line()?.split_once(':') {
            message.headers.push((name.to_owned(), value.trim().to_owned()));
        }
        Ok(message)
    }

    fn try_chunk(&mut self) -> io::Result<Option<Vec<u8>>> {
        let length = usize::from_str_radix(&self.line()?, 16).map_err(io::Error::other)?;
        let data = self.try_read(length)?;
        while !self.line()?.is_empty() {}
        Ok((length > 0).then_some(data))
    }

    fn try_read(&mut self, length: usize) -> io::Result<Vec<u8>> {
        let mut data = vec![0; length];
        self.0.read_exact(&mut data).map(|()| data)
    }

    fn line(&mut self) -> io::Result<String> {
        let mut line = Vec::new();
        if self.0.read_until(b'\n', &mut line)? == 0 {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        Ok(String::from_utf8_lossy(&line).trim_end().to_owned())
    }
}

/// One request to a port on loopback, where a gateway may or may not be running.
pub fn try_send(port: u16, request: &Message) -> io::Result<Message> {
    let mut wire = Wire::new(TcpStream::connect(("127.0.0.1", port))?);
    wire.0.get_mut().write_all(&request.to_bytes())?;
    wire.try_receive()
}
