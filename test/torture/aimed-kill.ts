import { createRequire } from 'node:module';

export const AIM_SIGNAL = 'SIGUSR2';

/**
 * Makes a server kill itself at the first prepare after the signal, which leaves a unit for others
 * to settle. A kill from outside may fall between commits, and then says nothing about recovery.
 */
export function killAtPrepareWhenSignalled() {
  const load = createRequire(__filename);
  const { RecordBranch } = load('../../dist/commit/protocol/record-branch.js');
  const { SqlBranch } = load('../../dist/commit/protocol/sql-branch.js');
  process.once(AIM_SIGNAL, () => {
    for (const { prototype } of [RecordBranch, SqlBranch]) {
      const { prepare } = prototype;
      prototype.prepare = async function (...parameters: unknown[]) {
        await prepare.apply(this, parameters);
        process.kill(process.pid, 'SIGKILL');
      };
    }
  });
}
