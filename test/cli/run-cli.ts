import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { eventually } from '../support/eventually';

/** `npm test` builds it first. */
const MAIN = join(__dirname, '../../dist/cli/main.js');

const folders: string[] = [];
const children = new Set<ChildProcess>();

/** A folder outside the repository, with no node_modules and no tsconfig.json above it. */
export function project(files: Record<string, string | Buffer> = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'storeweave-cli-'));
  folders.push(folder);
  writeFiles(folder, files);
  return folder;
}

export function writeFiles(folder: string, files: Record<string, string | Buffer>) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
}

export function launch(cwd: string, args: string[], env: Record<string, string> = {}) {
  const child = spawn(process.execPath, [MAIN, ...args], { cwd, env: { ...process.env, ...env } });
  children.add(child);
  const output = { stdout: '', stderr: '' };
  child.stdout.on('data', (chunk) => (output.stdout += chunk));
  child.stderr.on('data', (chunk) => (output.stderr += chunk));
  const ended = once(child, 'close').then(([code]) => {
    children.delete(child);
    return { code, ...output };
  });
  return { child, output, ended };
}

export const run = (cwd: string, args: string[], env?: Record<string, string>) =>
  launch(cwd, args, env).ended;

/** Starts `dev` or `serve` on a free port, and waits until it is ready. */
export async function launchServer(cwd: string, args: string[], env?: Record<string, string>) {
  const { child, output, ended } = launch(cwd, [...args, '--port', '0'], env);
  const urlIn = () => /ready at (http:[^\s"]+)/.exec(output.stdout)?.[1];
  await eventually(() => expect(urlIn() ?? child.exitCode).not.toBeNull(), { timeoutMs: 110_000 });
  const url = urlIn();
  if (!url) throw new Error(`The server did not start: ${(await ended).stderr}`);
  const stop = () => (child.kill('SIGTERM'), ended);
  return { url, child, output, stop };
}

export async function cleanUpProjects() {
  await Promise.all([...children].map((child) => (child.kill('SIGTERM'), once(child, 'close'))));
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true });
}

export const note = (
  extra = '',
  access = "access: 'public'",
) => `import { Column, Entity, Key } from 'storeweave';
@Entity({ ${access} })
export class Note {
  @Key('int', { generated: true }) id!: number;
  @Column('string') text!: string;
  ${extra}
}`;

export const noteConfig = (extra = '') => `import { defineConfig } from 'storeweave';
import { Note } from './model/note.js';
export default defineConfig({ entities: [Note], stores: { main: process.env.NOTES_URL ?? 'sqlite:notes.db' }, ${extra} });`;

export const noteProject = (files: Record<string, string> = {}) =>
  project({ 'storeweave.config.ts': noteConfig(), 'model/note.ts': note(), ...files });
