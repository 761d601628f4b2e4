import { execFile, type ExecFileOptions } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';

/**
 * Runs a command to its end and returns what it printed. A failure carries the end of its output.
 */
export function run(
  command: string,
  args: string[],
  options: ExecFileOptions = {},
): Promise<string> {
  return new Promise((resolve, reject) => {
    const settings = {
      timeout: 600_000,
      maxBuffer: 64 * 2 ** 20,
      ...options,
      encoding: 'utf8' as const,
    };
    execFile(command, args, settings, (error, stdout, stderr) => {
      if (!error) return resolve(stdout);
      reject(new Error(`${command} failed: ${lastLines(stdout + stderr) || error.message}`));
    });
  });
}

export function lastLines(text: string): string {
  return text.trim().split('\n').slice(-12).join('\n');
}

/** Repeats an attempt until it succeeds, and throws its last error once the time is up. */
export async function retry(attempt: () => Promise<unknown>, timeoutMs: number): Promise<void> {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    try {
      await attempt();
      return;
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await sleep(200);
    }
  }
}
