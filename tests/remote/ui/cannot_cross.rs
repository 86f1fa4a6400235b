use picr::{Affine, Shared, Unique};
use serde::{Deserialize, Serialize};
use tokio::net::TcpStream;

struct Secret;

#[derive(Serialize)]
struct GivesUnique(Unique<u8>);

#[derive(Deserialize)]
struct GetsUnique(Unique<u8>);

#[derive(Serialize)]
struct AsksForSecret(Affine<Secret>);

#[derive(Serialize)]
struct Generic<T>(Affine<T>);

fn serves_unique(socket: TcpStream) {
    let _ = picr::remote::serve(socket, Unique::<u8>::new());
}

fn serves_secrets(socket: TcpStream) {
    let _ = picr::remote::serve(socket, Shared::<Secret>::new());
}

fn gets_uniques(socket: TcpStream) {
    let _ = picr::remote::connect::<Shared<(u8, Unique<u8>)>>(socket);
}

fn main() {}
