import type { Command } from 'commander';
import type { DataLayer } from '../../app/open-data';
import type { Participant } from '../../stores/store-set';
import { addCommand, type ConfigOptions } from '../command';
import type { LoadedConfig } from '../config/load-config';
import { explain } from '../failure';
import { sweepProblems } from '../sweep-report';
import { withData } from '../with-data';

interface Finding {
  readonly level: 'ok' | 'warning' | 'problem';
  readonly text: string;
}

interface DoctorOptions extends ConfigOptions {
  readonly strict?: boolean;
}

const ok = (text: string): Finding => ({ level: 'ok', text });
const warning = (text: string): Finding => ({ level: 'warning', text });
const problem = (text: string): Finding => ({ level: 'problem', text });

export function addDoctor(program: Command): void {
  const description = 'Check connections, structure, durability settings and unfinished commits.';
  addCommand(program, 'doctor', description, 'doctor --strict')
    .option('--strict', 'fail on warnings too')
    .action((options: DoctorOptions) =>
      withData(options, (data, config) => doctor(data, config, options)),
    );
}

async function doctor(
  data: DataLayer,
  config: LoadedConfig,
  { strict }: DoctorOptions,
): Promise<void> {
  const run = (check: Promise<Finding[]>): Promise<Finding[]> =>
    check.catch((error: unknown) => [problem(explain(error))]);
  const findings = (
    await Promise.all(data.stores.participants.map((store) => run(checkStore(store))))
  ).flat();
  if (findings.every(({ level }) => level !== 'problem')) {
    const structure = await run(checkStructure(data, config));
    findings.push(...structure);
    // Commits are checked only if the structure is right, since their own tables may be missing.
    if (structure.every(({ level }) => level === 'ok')) {
      findings.push(...(await run(checkCommits(data))));
    }
  }
  findings.push(...(await run(checkAccess(data, config))));
  for (const { level, text } of findings) {
    console.log(level.padEnd(9) + text.replaceAll('\n', `\n${' '.repeat(9)}`));
  }
  if (findings.some(({ level }) => level === 'problem' || (strict && level === 'warning'))) {
    process.exitCode = 1;
  }
}

async function checkStore({ name, store }: Participant): Promise<Finding[]> {
  await store.ping();
  const { server, warnings } = await store.report();
  return [
    ok(`${name}: connected to ${server}`),
    ...warnings.map((text) => warning(`${name}: ${text}`)),
  ];
}

async function checkStructure({ stores }: DataLayer, config: LoadedConfig): Promise<Finding[]> {
  const { structureProblem } = await import('../structure-problem.js');
  const text = await structureProblem(stores, config);
  return [text === undefined ? ok('The structure matches the entities.') : problem(text)];
}

async function checkCommits({ coordinator, stores }: DataLayer): Promise<Finding[]> {
  await coordinator.assertCanCommit();
  const { unsettled, failures } = await coordinator.inspect();
  // A unit of work that is younger than the lease most likely belongs to a running server.
  const overdue = unsettled.filter(
    (unit) => unit.problem !== undefined || unit.ageMs > stores.leaseMs,
  );
  const problems = sweepProblems({ unsettled: overdue, failures });
  return problems.length === 0
    ? [ok('No commit is overdue.')]
    : [problem([...problems, 'Run "storeweave recover".'].join('\n'))];
}

async function checkAccess({ model }: DataLayer, config: LoadedConfig): Promise<Finding[]> {
  const { entitiesWithoutAccess } = await import('../../server/access-check.js');
  const { createIdentify } = await import('../../server/auth/identify.js');
  const { silentLogger } = await import('../../errors/logger.js');
  const findings: Finding[] = [];
  createIdentify(config, {
    ...silentLogger,
    warn: (_details, message) => findings.push(warning(message)),
  });
  const open = entitiesWithoutAccess(model).join(', ');
  return [
    ...findings,
    open
      ? warning(`"serve" will refuse these entities until they have "access": ${open}.`)
      : ok('Every entity has "access".'),
  ];
}
