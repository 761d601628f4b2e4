import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { chartOf } from './chart';
import { QUERY_NAMES } from './queries';
import {
  CONTENDERS,
  numberOf,
  ratioOf,
  TARGET_RATIO,
  warm,
  type ContenderName,
  type ScaleResult,
} from './results';

const RESULTS = join(__dirname, 'results.json');
const DOCUMENT = join(__dirname, '../../docs/analytics.md');
const CHART = join(__dirname, '../../docs/analytics.svg');
const GENERATED = /(<!-- results -->)[\s\S]*(<!-- end of results -->)/;
/** A load average above this is more than the benchmark causes by itself. */
const BUSY_LOAD = 4;
const NAMES = Object.keys(CONTENDERS) as ContenderName[];

/**
 * Puts new results in place of the saved ones of the same scale, and rewrites the manual's tables
 * and chart.
 */
export async function publish(fresh: readonly ScaleResult[]): Promise<void> {
  const saved = JSON.parse(await readFile(RESULTS, 'utf8')) as ScaleResult[];
  const kept = saved.filter(({ scale }) => !fresh.some((result) => result.scale === scale));
  const results = [...kept, ...fresh].sort((left, right) => right.scale - left.scale);
  const rounded = (_: string, value: unknown): unknown =>
    typeof value === 'number' ? +value.toFixed(3) : value;
  await writeFormatted(RESULTS, JSON.stringify(results, rounded));
  await writeFile(CHART, chartOf(results[0] as ScaleResult));
  const sections = ['![Warm times of each query](analytics.svg)', ...results.map(sectionOf)].join(
    '\n\n',
  );
  const document = await readFile(DOCUMENT, 'utf8');
  await writeFormatted(
    DOCUMENT,
    document.replace(GENERATED, (_, start: string, end: string) =>
      [start, sections, end].join('\n\n'),
    ),
  );
}

/** The runs through the mirror that took longer than the target allows. */
export function missesOf(result: ScaleResult): string[] {
  return (['mirror', 'graphql'] as const).flatMap((name) =>
    QUERY_NAMES.filter((query) => (ratioOf(result, name, query) ?? 0) > TARGET_RATIO).map(
      (query) => `${query} as ${name === 'mirror' ? 'SQL' : 'GraphQL'}`,
    ),
  );
}

/** This is for the console only, since the manual reports figures without targets. */
export function verdictOf(result: ScaleResult): string {
  const misses = missesOf(result);
  const verdict =
    misses.length === 0 ? 'Every query is within it.' : `Over it: ${misses.join(', ')}.`;
  return `The target is ${TARGET_RATIO} times DuckDB's warm time. ${verdict}`;
}

export function sectionOf(result: ScaleResult): string {
  const { scale, rows, times, stages, megabytes, load } = result;
  const queries = QUERY_NAMES.map((query) => [
    query,
    ...NAMES.map((name) => {
      const runs = times[name][query];
      return runs ? `${numberOf(warm(runs))} (${numberOf(runs[0])})` : '';
    }),
    ...(['mirror', 'graphql'] as const).map(
      (name) => ratioOf(result, name, query)?.toFixed(2) ?? '',
    ),
  ]);
  const peaks = NAMES.flatMap((name) =>
    megabytes[name] ? `${numberOf(megabytes[name])} MB (${CONTENDERS[name]})` : [],
  );
  return [
    `### Scale factor ${scale}`,
    `${rows.toLocaleString('en')} rows. Measured on ${result.date} in ${(result.seconds / 60).toFixed(1)} minutes: ` +
      `${result.machine}. The load average was ${load[0]?.toFixed(1)} before and ${load[1]?.toFixed(1)} after.` +
      (Math.min(...load) > BUSY_LOAD
        ? ' **Other work shared the machine, so these times and ratios are rough.**'
        : ''),
    'Each cell is the median of the warm runs in milliseconds, with the cold run in brackets. The ratios compare warm times.',
    tableOf(['Query', ...Object.values(CONTENDERS), 'SQL ÷ DuckDB', 'GraphQL ÷ DuckDB'], queries),
    `Peak memory of the process that ran the queries: ${peaks.join(', ')}.`,
    tableOf(
      ['Stage of loading', 'Seconds', 'Peak MB'],
      stages.map((stage) => [stage.name, stage.seconds.toFixed(1), numberOf(stage.megabytes)]),
    ),
  ].join('\n\n');
}

function tableOf(head: string[], rows: string[][]): string {
  const rule = head.map((_, index) => (index === 0 ? '---' : '--:'));
  return [head, rule, ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

async function writeFormatted(filepath: string, text: string): Promise<void> {
  await writeFile(filepath, await format(text, { ...(await resolveConfig(filepath)), filepath }));
}
