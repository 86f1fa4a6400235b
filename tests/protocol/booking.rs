//! The protocols that several tests share.

picr::picr! {
    #![picr(export)]

    #[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
    pub protocol Booking(Guest, Desk) {
        Asking:     Guest { Want(u32) => Quoting, Leave => end }
        Quoting:    Desk  { Offer(u64) => Deciding, Full => Asking }
        Deciding:   Guest { Accept(String) => Confirming, Decline => Asking }
        Confirming: Desk  { Booked(u32) => end }
    }

    #[derive(Debug)]
    pub protocol Pipe<T>(Writer, Reader) {
        Flowing: Writer { Item(T) => Flowing, Done => Closing }
        Closing: Reader { Count(usize) => end }
    }
}
