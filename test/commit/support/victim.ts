import { spawn } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { createInterface } from 'node:readline';
import type { Step } from './steps';

export interface VictimPlan {
  readonly urls: Record<string, string>;
  readonly kinds: readonly string[];
  readonly id: string;
  readonly step: Step;
  readonly signal: 'SIGKILL' | 'SIGSTOP';
  readonly leaseMs?: number;
}

/**
 * Starts a real process that is killed or paused in the middle of a commit, and resolves once it
 * has been.
 */
export async function startVictim(plan: VictimPlan) {
  const script = path.join(__dirname, 'victim-main.ts');
  const child = spawn(process.execPath, ['--import', 'tsx', script, JSON.stringify(plan)], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const nextLine = async () => (await lines.next()).value as string | undefined;
  const first = await nextLine();
  if (first !== 'reached') throw new Error(`The commit ended before ${plan.step}: ${first}`);
  if (plan.signal === 'SIGKILL') await exited;
  return {
    /** Resolves to what the process was told about its commit. */
    resume: () => (child.kill('SIGCONT'), nextLine()),
    kill: () => (child.kill('SIGKILL'), exited),
  };
}
