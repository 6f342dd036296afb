//! What a shopper waits for: one `add`, and an edit's way to another device.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::time::{sleep, timeout};

use crate::figures::{Figures, median};
use crate::lab::output;
use crate::lists::groceries;
use crate::systems::Cesto;

const SAMPLES: usize = 15;
/// Lets the sync that an edit leaves behind end, so that it slows neither program's next sample.
const REST: Duration = Duration::from_millis(150);

/// Both start from 50 items for every sample. Cesto's background sync is on.
pub async fn add(cesto: &Cesto, figures: &mut Figures) -> Result<()> {
    let tasks = cesto.lab.path("tasks");
    let shopper = |args: &[&str]| cesto.command(&[&["--home", "shopper"], args].concat());
    std::fs::create_dir(&tasks)?;
    std::fs::write(tasks.join("rc"), "confirmation=off\n")?;
    let task = |args: &[&str]| {
        let mut task = cesto.lab.command("task");
        task.env("TASKRC", tasks.join("rc")).env("TASKDATA", &tasks).args(args);
        task
    };
    for name in groceries() {
        output(shopper(&["add", name])).await?;
        output(task(&["add", name])).await?;
    }
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for _ in 0..SAMPLES {
        ours.push(time(shopper(&["add", "2", "pears"])).await?);
        theirs.push(time(task(&["add", "2", "pears"])).await?);
        output(shopper(&["remove", "pears"])).await?;
        output(task(&["undo"])).await?;
    }
    figures.add("cesto_add_ms", median(&ours));
    figures.add("task_add_ms", median(&theirs));
    figures.ratio("add_vs_taskwarrior", "cesto_add_ms", "task_add_ms");
    Ok(())
}

async fn time(command: Command) -> Result<f64> {
    sleep(REST).await;
    let started = Instant::now();
    output(command).await?;
    Ok(started.elapsed().as_secs_f64() * 1000.0)
}

/// From the start of `cesto add` on one device until `cesto watch` on another prints the item.
pub async fn watch(cesto: &Cesto, figures: &mut Figures) -> Result<()> {
    output(cesto.command(&["--home", "editor", "new", "groceries"])).await?;
    let link = output(cesto.command(&["--home", "editor", "share"])).await?;
    output(cesto.command(&["--home", "watcher", "join", link.trim()])).await?;
    let watch = cesto.command(&["--home", "watcher", "watch", "--json"]);
    let mut watch = tokio::process::Command::from(watch);
    let mut watch = watch.stdout(Stdio::piped()).kill_on_drop(true).spawn()?;
    let mut lines = BufReader::new(watch.stdout.take().context("no output")?).lines();
    let mut delays = Vec::new();
    for name in groceries().take(SAMPLES) {
        sleep(REST).await;
        let started = Instant::now();
        output(cesto.command(&["--home", "editor", "add", name])).await?;
        let mut line = String::new();
        while !line.contains(&format!("\"{name}\"")) {
            let next = timeout(Duration::from_secs(10), lines.next_line()).await;
            line = next.context("the edit never came")??.context("watch has ended")?;
        }
        delays.push(started.elapsed().as_secs_f64() * 1000.0);
    }
    figures.add("edit_to_watch_ms", median(&delays));
    Ok(watch.kill().await?)
}
