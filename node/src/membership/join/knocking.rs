//! A newcomer knocks at its seeds, and collects the tables that members answer with.

use std::collections::BTreeSet;

use cesto_common::Address;
use cesto_common::machine::{Link, Time};
use cesto_common::members::{ClusterId, Members};

use super::{Decision, Join, MAX_GUIDES, MEET, Welcome, introduction};
use crate::config::Exit;
use crate::local::LocalState;
use crate::message::{JoinMessage, Message, Sender};

impl Join {
    /// Also introduces this node to each seed that is not known to be a member.
    pub(super) fn knock(&self, now: Time, local: &mut LocalState) {
        let (seeds, own) = (local.config.seeds.iter(), &local.config.address);
        let addresses = seeds.chain([own]).chain(&self.namesake_address).cloned();
        let links: BTreeSet<Link> = addresses.map(Link::Outbound).collect();
        for link in links.union(&self.guides) {
            local.out.post(link.clone(), None, Message::Join(JoinMessage::Knock));
        }
        let introduction = self.introduction(now, local);
        for seed in introduction::seed_list(&local.config) {
            if !self.is_member(&seed) {
                local.out.call(&seed, &introduction);
            }
        }
    }

    pub fn receive(
        &mut self,
        now: Time,
        local: &mut LocalState,
        from: &Sender,
        message: JoinMessage,
    ) -> Option<Decision> {
        let link = from.link.as_ref()?;
        let dialled = if let Link::Outbound(address) = link { Some(address) } else { None };
        let seed = dialled.filter(|address| local.config.seeds.contains(address));
        let (is_own_name, is_own_address) =
            (from.id == local.name.id(), dialled == Some(&local.config.address));
        match message {
            // Whoever names this node as a seed is waiting for it, so there is no need to listen on.
            JoinMessage::Knock if !is_own_name && self.may_found_alone(local) => {
                return Some(self.found_alone(local));
            }
            JoinMessage::Knock => {
                self.own_knock_arrived |= is_own_name;
                local.out.reply(from, Message::Join(JoinMessage::NotYet { eligible: false }))
            }
            JoinMessage::NotYet { eligible } if is_own_name || !is_own_address => {
                self.own_address_answered |= is_own_address;
                if let Some(seed) = seed {
                    self.poll.hear(now, seed, None);
                }
                if eligible {
                    self.defer_until = now + MEET;
                }
            }
            JoinMessage::Welcome { table, namesake_is_up } if !is_own_address => {
                if let Some(seed) = seed {
                    self.poll.hear(now, seed, Some(table.clone()));
                }
                let was_asked = dialled.is_some() || self.guides.contains(link);
                if was_asked {
                    let welcome = Welcome { at: now, by: from.id, table, namesake_is_up };
                    self.welcomes.insert(link.clone(), welcome);
                }
            }
            JoinMessage::NotYet { .. } | JoinMessage::Welcome { .. } => {
                let address = local.config.address.clone();
                return Some(Decision::Stop(Exit::AddressTaken { address }));
            }
        }
        self.advance(now, local)
    }

    /// A member of `cluster` has written to this node's name. That leads somewhere only if the node
    /// is looking for that very cluster, or has no seed to say otherwise.
    pub fn contacted(&mut self, local: &LocalState, cluster: ClusterId, link: Link) {
        self.founding.saw_member_of(cluster);
        if let Link::Inbound(_) = link {
            self.dialled_by = Some(cluster);
        }
        if self.wanted(local).map_or(local.follows_its_name(), |wanted| wanted == cluster) {
            if self.guides.len() >= MAX_GUIDES
                && let Some(evicted) = self.guides.pop_first()
            {
                self.welcomes.remove(&evicted);
            }
            self.guides.insert(link);
        }
    }

    /// The server at `address` has refused this node's secret.
    pub fn denied(&mut self, local: &LocalState, address: &Address) -> Option<Decision> {
        if *address == local.config.address {
            return Some(Decision::Stop(Exit::AddressTaken { address: address.clone() }));
        }
        if local.config.seeds.contains(address) && !local.config.discover {
            self.denied_by = Some(address.clone());
        }
        None
    }

    /// The latest welcome from the cluster that the seeds, or else the guides, lead to.
    pub(super) fn best_welcome(&self, now: Time, local: &LocalState) -> Option<&Welcome> {
        let wanted = self.wanted(local);
        let chosen = self.poll.choice(now, &local.config.seeds, wanted);
        let leads_there = |link: &Link, table: &Members| match (self.guides.contains(link), wanted)
        {
            (false, _) => chosen == Some(table.cluster()),
            (true, Some(wanted)) => wanted == table.cluster(),
            (true, None) => local.has_place_in(table),
        };
        let welcomes = self.welcomes.iter().filter(|(link, w)| leads_there(link, &w.table));
        welcomes.map(|(_, welcome)| welcome).max_by_key(|welcome| welcome.at)
    }
}
