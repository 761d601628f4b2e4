import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { run } from './run';

export function findBinary(name: string, extraFolders: string[] = []): string | undefined {
  const folders = [...extraFolders, ...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

// apt takes a machine-wide lock, so installs wait in line.
let lastInstall: Promise<unknown> = Promise.resolve();

/** Finds a binary, first installing its Debian package when it is missing and we are root. */
export async function requireBinary(
  name: string,
  debianPackage: string,
  extraFolders: () => string[] = () => [],
): Promise<string> {
  const find = (): string | undefined => findBinary(name, extraFolders());
  if (!find()) {
    const install = lastInstall.then(() =>
      find() ? undefined : installPackage(name, debianPackage),
    );
    lastInstall = install.catch(() => undefined);
    await install;
  }
  const path = find();
  if (!path) {
    throw new Error(`The package ${debianPackage} was installed, but it holds no ${name}.`);
  }
  return path;
}

async function installPackage(binary: string, debianPackage: string): Promise<void> {
  if (!findBinary('apt-get')) {
    throw new Error(`${binary} is not on the PATH. Install it, or run Docker.`);
  }
  if (process.getuid?.() !== 0) {
    throw new Error(`${binary} is not installed. Run: sudo apt-get install ${debianPackage}`);
  }
  console.error(`Installing the system package ${debianPackage}`);
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  const install = [
    'install',
    '-y',
    '--no-install-recommends',
    '-o',
    'DPkg::Lock::Timeout=300',
    debianPackage,
  ];
  await run('apt-get', install, { env }).catch(async () => {
    await run('apt-get', ['update'], { env });
    await run('apt-get', install, { env });
  });
}

const downloads = new Map<string, Promise<string>>();

/**
 * Returns a folder in the user's cache, which is filled once and then renamed into place
 * atomically.
 */
export function cachedFolder(
  name: string,
  fill: (folder: string) => Promise<void>,
): Promise<string> {
  const download = downloads.get(name) ?? fillOnce(name, fill);
  downloads.set(name, download);
  return download;
}

async function fillOnce(name: string, fill: (folder: string) => Promise<void>): Promise<string> {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'storeweave');
  const folder = join(cache, name);
  if (existsSync(folder)) return folder;
  console.error(`Downloading ${name} into ${folder}`);
  await mkdir(cache, { recursive: true });
  const draft = await mkdtemp(`${folder}.draft-`);
  try {
    await fill(draft);
    await rename(draft, folder);
  } catch (error) {
    // Another process may have finished the same download first.
    if (!existsSync(folder)) throw error;
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return folder;
}
