// `npm run bench`. docs/performance.md explains the method.
import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { join } from 'node:path';
import { interruption } from '../scripts/services/interrupt';
import { reasonOf } from '../scripts/services/server';
import { type Options, parseOptions, usage } from './harness/options';
import { node, prepare } from './harness/prepare';
import { Stage } from './harness/stage';
import { detailsOf, targetsOf } from './report/markdown';
import {
  type Findings,
  type Result,
  saveResult,
  type ScenarioName,
  SCENARIOS,
} from './report/results';
import { publish, tidy, writeReport } from './report/write';
import { access } from './scenarios/access';
import { requireChinook } from './scenarios/chinook';
import { largeUnit } from './scenarios/large-unit';
import { memory } from './scenarios/memory';
import { againstPeers } from './scenarios/peers';
import { scale } from './scenarios/scale';
import { spread } from './scenarios/spread';
import { startup } from './scenarios/startup';
import { unit } from './scenarios/unit';

const scenarios: Record<ScenarioName, (stage: Stage) => Promise<Findings>> = {
  A: (stage) => againstPeers(stage, 'A'),
  B: (stage) => againstPeers(stage, 'B'),
  C: (stage) => againstPeers(stage, 'C'),
  D: (stage) => againstPeers(stage, 'D'),
  access,
  spread,
  unit,
  startup,
  scale,
  'large-unit': largeUnit,
  memory,
};

const WITHOUT_CHINOOK: ScenarioName[] = ['unit', 'startup', 'scale', 'large-unit'];

function chosenScenarios({ scenarios: names }: Options): ScenarioName[] {
  const unknown = names.find((name) => !Object.hasOwn(scenarios, name));
  if (unknown) {
    throw new Error(`There is no scenario "${unknown}". Choose from ${SCENARIOS.join(', ')}.`);
  }
  return SCENARIOS.filter((name) => (names.length > 0 ? names.includes(name) : name !== 'memory'));
}

/** These have no peers, and run on the caller's own Node: see `Stage.storeweaveAlone`. */
const ALONE: ScenarioName[] = ['startup', 'scale', 'large-unit'];

function settingOf(scenario: ScenarioName, options: Options): string {
  const runtime = ALONE.includes(scenario) ? process.execPath : node;
  const version = execFileSync(runtime, ['--version'], { encoding: 'utf8' }).trim().slice(1);
  const machine = `${availableParallelism()} cores (${cpus()[0]?.model.trim()}) and ${Math.round(totalmem() / 2 ** 30)} GB`;
  return `Node ${version} on ${machine}, ${durationOf(scenario, options)}`;
}

function durationOf(scenario: ScenarioName, { rounds, seconds, warmup, minutes }: Options): string {
  if (scenario === 'memory') return `for ${minutes} min`;
  if (ALONE.includes(scenario)) return `in ${rounds} rounds`;
  const onlyWrites = scenario === 'D' || scenario === 'unit';
  const text = `in ${rounds} rounds of ${seconds} s after ${onlyWrites ? 2 * warmup : warmup} s of warm-up`;
  return scenario === 'access' ? `${text} (${2 * warmup} s for D)` : text;
}

/** A scenario that fails is reported, and the others still run. */
async function runScenario(stage: Stage, scenario: ScenarioName): Promise<void> {
  const { options } = stage;
  const startedAt = new Date();
  console.error(`Running ${scenario}`);
  rmSync(join(options.out, `${scenario}.json`), { force: true });
  try {
    const findings = await scenarios[scenario](stage);
    const tookSeconds = Math.round((Date.now() - startedAt.getTime()) / 1000);
    const result: Result = {
      scenario,
      ranAt: startedAt.toISOString(),
      tookSeconds,
      setting: settingOf(scenario, options),
      ...findings,
    };
    saveResult(options.out, result);
    console.log(
      await tidy(
        `${detailsOf([result])}\n\n${targetsOf([result])}\n\n${scenario} took ${tookSeconds} s.`,
      ),
    );
    await writeReport(options.out);
  } catch (error) {
    console.error(`${scenario} FAILED: ${reasonOf(error)}\n`);
    process.exitCode = 1;
  } finally {
    await stage.stopContestants();
  }
}

async function main(): Promise<void> {
  const options = parseOptions();
  if (options.help) return console.log(usage);
  if (options.publish) return publish(options.out);
  const names = chosenScenarios(options);
  if (names.some((name) => !WITHOUT_CHINOOK.includes(name))) requireChinook();
  prepare(options);
  const stage = new Stage(options);
  const interrupted = interruption();
  try {
    for (const name of names) {
      if (await Promise.race([runScenario(stage, name), interrupted])) {
        throw new Error('Interrupted.');
      }
    }
    console.error(`The results, report.md and chart.svg are in ${options.out}`);
  } finally {
    await stage.close();
  }
}

main().then(
  () => process.exit(),
  (error: unknown) => {
    console.error(reasonOf(error));
    process.exit(1);
  },
);
