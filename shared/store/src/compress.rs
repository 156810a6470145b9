//! Raw deflate, which fits a typical 1 KB event and its keys into one write unit.

use std::cell::RefCell;
use std::io::{self, Read};

use flate2::{Compress, Compression, FlushCompress, Status};

use crate::StoreError;

thread_local! {
    // Setting up a compressor costs more than compressing an event.
    static COMPRESSOR: RefCell<Compress> = RefCell::new(Compress::new(Compression::new(2), false));
}

pub(crate) fn deflate(plain: &[u8]) -> Result<Vec<u8>, StoreError> {
    // Large enough even for input that compression makes longer, so that one call always finishes.
    let mut packed = Vec::with_capacity(plain.len() + plain.len() / 4 + 128);
    let status = COMPRESSOR.with_borrow_mut(|compressor| {
        compressor.reset();
        compressor.compress_vec(plain, &mut packed, FlushCompress::Finish)
    });
    match status {
        Ok(Status::StreamEnd) => Ok(packed),
        Ok(_) => Err(StoreError::unencodable("body")(io::Error::from(io::ErrorKind::WriteZero))),
        Err(error) => Err(StoreError::unencodable("body")(error)),
    }
}

pub(crate) fn inflate(packed: &[u8]) -> Result<Vec<u8>, StoreError> {
    let mut plain = Vec::with_capacity(packed.len() * 3);
    let read = flate2::bufread::DeflateDecoder::new(packed).read_to_end(&mut plain);
    read.map(|_| plain).map_err(StoreError::undecodable("compressed body"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_that_do_not_shrink_come_back_whole() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in [0, 1, 1000, 300_000] {
            let plain: Vec<u8> = (0..length).map(|_| random.u8(..)).collect();
            assert_eq!(inflate(&deflate(&plain).unwrap()).unwrap(), plain);
        }
    }
}
