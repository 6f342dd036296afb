//! Two shoppers share a list: `cargo run -p cesto-client --example share -- HOST:PORT`.

use cesto_client::{Access, Device, Edit};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let router = std::env::args().nth(1).ok_or("give a router's HOST:PORT")?.parse()?;
    let homes = tempfile::tempdir()?;

    let ann = Device::new(homes.path().join("ann")).with_routers(vec![router]);
    let anns = ann.create("groceries")?.id;
    ann.edit(anns, &Edit::add("3 milk, 500 g rice")?)?;
    let link = ann.share(anns, Access::Edit).await?.link;

    let bob = Device::new(homes.path().join("bob"));
    let bobs = bob.join(&link).await?.list.id;
    bob.edit(bobs, &Edit::Check(vec!["1 milk".into()]))?;
    bob.sync(bobs).await?;

    for item in ann.sync(anns).await?.list.items {
        println!("{} {}", item.amounts, item.name);
    }
    Ok(())
}
