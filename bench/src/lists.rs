//! What lists cost a cluster: their size after long use, and the rate of signed syncs.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use cesto_client::{Access, Device, Edit, ListId, Target, entry};
use cesto_common::Key;
use cesto_common::remote::{Remote, within};
use cesto_common::request::{Get, Op, Put, Reply};
use ed25519_dalek::SigningKey;
use fastrand::Rng;

use crate::figures::Figures;
use crate::load::{flat_out, value};
use crate::race::{IN_FLIGHT, KEYS};
use crate::systems::Cesto;

const EDITS: usize = 10_000;
const LIST_BYTES: usize = 2000;
const GROCERIES: &str = "whole milk,free-range eggs,butter,cheddar,greek yogurt,sourdough bread,\
    bagels,apples,bananas,lemons,limes,oranges,strawberries,avocados,cherry tomatoes,cucumber,\
    carrots,red onions,garlic,potatoes,spinach,broccoli,mushrooms,chicken breast,minced beef,bacon,\
    salmon,basmati rice,spaghetti,olive oil,flour,sugar,sea salt,black pepper,coffee beans,\
    green tea,honey,peanut butter,oats,chickpeas,tuna,dark chocolate,crisps,orange juice,\
    sparkling water,beer,frozen peas,toilet paper,dish soap,toothpaste";

/// Fifty names.
pub fn groceries() -> impl Iterator<Item = &'static str> {
    GROCERIES.split(',')
}

/// Three devices edit one list and sync now and then, and leave it with 50 items of one need each.
pub async fn size(cesto: &Cesto, figures: &mut Figures) -> Result<()> {
    let first = Device::new(cesto.lab.path("first")).with_routers(vec![cesto.router()?]);
    let list = first.create("groceries")?.id;
    let link = first.share(list, Access::Edit).await?.link;
    let mut devices = vec![(first, list)];
    for home in ["second", "third"] {
        let device = Device::new(cesto.lab.path(home));
        let list = device.join(&link).await?.list.id;
        devices.push((device, list));
    }
    let (mut rng, mut edits) = (Rng::with_seed(1), 0);
    while edits < EDITS {
        let (device, list) = &devices[rng.usize(..3)];
        // An edit of an item that is not there is refused, and does not count.
        let edited = device.edit(*list, &any_edit(&mut rng)?);
        edits += usize::from(edited.is_ok_and(|edited| !edited.changes.is_empty()));
        if rng.u8(..20) == 0 {
            device.sync(*list).await?;
        }
    }
    sync_all(&devices).await?;
    for (name, (device, list)) in groceries().zip(devices.iter().cycle()) {
        device.edit(*list, &Edit::add(name)?)?;
        device.edit(*list, &set(name, rng.u16(1..999))?)?;
    }
    sync_all(&devices).await?;
    let (device, list) = &devices[0];
    let items = device.view(*list)?.items;
    let is_plain = items.iter().all(|item| !item.checked && item.needs.len() == 1);
    ensure!(items.len() == 50 && is_plain, "the list did not end with 50 open items");
    figures.add("list_bytes", device.sealed_size(*list)? as f64);
    Ok(())
}

fn any_edit(rng: &mut Rng) -> Result<Edit> {
    let (name, count) = (groceries().nth(rng.usize(..50)).unwrap_or_default(), rng.u16(1..9));
    Ok(match rng.u8(..10) {
        0..3 => Edit::add(&format!("{count} {name}"))?,
        3..5 => Edit::Check(vec![name.into()]),
        5 => set(name, count)?,
        6..9 => Edit::Remove(vec![name.into()]),
        _ => Edit::Clear(None),
    })
}

fn set(name: &str, count: u16) -> Result<Edit> {
    Ok(Edit::Set(Target::from(name), entry::parse(&format!("{count} {name}"))?.amount))
}

async fn sync_all(devices: &[(Device, ListId)]) -> Result<()> {
    for (device, list) in devices.iter().chain(devices) {
        device.sync(*list).await?;
    }
    Ok(())
}

/// A sync as the cluster sees it: a get, then a signed put with that context. Each client has a
/// list of its own.
pub async fn syncs(cesto: &Cesto, figures: &mut Figures) -> Result<()> {
    let remote = cesto.remote()?;
    let signer = || SigningKey::from_bytes(&std::array::from_fn(|_| fastrand::u8(..)));
    let mut clients: Vec<_> = (0..IN_FLIGHT).map(|_| (remote.clone(), signer())).collect();
    let sync = async |(remote, signer): &mut (Remote, SigningKey), turn| {
        let key = Key::List(signer.verifying_key().to_bytes());
        let deadline = within(Duration::from_secs(5));
        let Reply::Found(found) =
            remote.call(key.clone(), Op::Get(Get::default()), deadline).await?
        else {
            bail!("a get found nothing");
        };
        let put = Put::signed(signer, found.context, value(turn, LIST_BYTES));
        Ok(remote.call(key, Op::Put(put), deadline).await.map(drop)?)
    };
    figures.add("signed_syncs_per_s", flat_out(&mut clients, 0..KEYS, sync).await?.per_second());
    Ok(())
}
