// Times `storeweave import` against psql's \copy, from one CSV file into one table of a PostgreSQL
// server of its own.
import { spawnSync } from 'node:child_process';
import { appendFileSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { cpus, loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { startServer } from '../../scripts/services';

const TARGET = { ratio: 3, megabytes: 300, growth: 1.15 };
const COLUMNS = 'id,customer_id,product,price,quantity,paid,sold_at,note';

const { values } = parseArgs({
  options: {
    rows: { type: 'string', default: '1000000' },
    runs: { type: 'string', default: '3' },
    /** The rows of an extra run that shows whether memory grows. 0 skips that run. */
    large: { type: 'string', default: '10000000' },
    cli: { type: 'string', default: join(__dirname, '../../dist/cli/main.js') },
  },
});

function writeSales(file: string, rows: number): void {
  writeFileSync(file, `${COLUMNS}\n`);
  for (let first = 1; first <= rows; first += 10_000) {
    const lines = Array.from({ length: Math.min(10_000, rows - first + 1) }, (_, index) => {
      const id = first + index;
      const soldAt = new Date(Date.UTC(2020, 0) + id * 7000).toISOString();
      const price = (((id * 7919) % 100_000) / 100).toFixed(2);
      const note = ['', 'gift wrap', '"left at the door, as asked"', 'livré à domicile'][id % 4];
      return `${id},${(id * 31) % 50_000},Product ${id % 9973},${price},${1 + (id % 9)},${id % 3 > 0},${soldAt},${note}\n`;
    });
    appendFileSync(file, lines.join(''));
  }
}

function timed(
  command: string,
  args: string[],
  url: string,
): { seconds: number; stdout: string; usage: string } {
  const startedAt = performance.now();
  const { status, error, output } = spawnSync(command, args, {
    cwd: __dirname,
    env: { ...process.env, BENCH_URL: url },
    stdio: ['ignore', 'pipe', 'inherit', 'pipe'],
    encoding: 'utf8',
  });
  if (status !== 0) throw error ?? new Error(`${command} failed.`);
  return {
    seconds: (performance.now() - startedAt) / 1000,
    stdout: output[1] ?? '',
    usage: output[3] ?? '',
  };
}

const median = (numbers: number[]): number =>
  numbers.toSorted((a, b) => a - b)[Math.floor(numbers.length / 2)] as number;

function measure(url: string, file: string): boolean {
  const psql = (sql: string): ReturnType<typeof timed> =>
    timed('psql', ['-XqAt', '-v', 'ON_ERROR_STOP=1', '-c', sql, url], url);
  const cli = (...args: string[]): ReturnType<typeof timed> =>
    timed(
      process.execPath,
      ['--require', join(__dirname, 'report-usage.cjs'), values.cli, ...args],
      url,
    );
  const contents = (): string =>
    psql('SELECT count(*), sum(hashtext(sale::text)) FROM sale').stdout;
  const empty = (): void => ['TRUNCATE sale', 'CHECKPOINT'].forEach(psql);
  const importFile = (): { seconds: number; megabytes: number; text: string } => {
    empty();
    const { seconds, usage } = cli('import', 'Sale', file);
    const { maxRSS, userCPUTime, systemCPUTime } = JSON.parse(usage) as NodeJS.ResourceUsage;
    const [megabytes, cpu] = [
      Math.round((maxRSS * 1024) / 1e6),
      (userCPUTime + systemCPUTime) / 1e6,
    ];
    return {
      seconds,
      megabytes,
      text: `import ${seconds.toFixed(2)} s (${cpu.toFixed(2)} s of processor), ${megabytes} MB`,
    };
  };

  cli('migrate', 'push');
  writeSales(file, Number(values.rows));
  console.log(
    `${cpus().length} x ${cpus()[0]?.model}, Node ${process.version}, PostgreSQL ${psql('SHOW server_version').stdout.trim()}`,
  );
  console.log(`${values.rows} rows, ${Math.round(statSync(file).size / 1e6)} MB`);
  const runs = Array.from({ length: Number(values.runs) }, () => {
    empty();
    const copy = psql(`\\copy sale (${COLUMNS}) FROM '${file}' (FORMAT csv, HEADER)`).seconds;
    const expected = contents();
    const own = importFile();
    if (contents() !== expected) throw new Error('The import stored other rows than \\copy.');
    console.log(`  \\copy ${copy.toFixed(2)} s, ${own.text}, load ${loadavg()[0]?.toFixed(1)}`);
    return { copy, seconds: own.seconds, megabytes: own.megabytes };
  });
  const copySeconds = median(runs.map((run) => run.copy)).toFixed(2);
  const importSeconds = median(runs.map((run) => run.seconds)).toFixed(2);
  const ratio = Number(importSeconds) / Number(copySeconds);
  const megabytes = Math.max(...runs.map((run) => run.megabytes));
  console.log(`Medians: \\copy ${copySeconds} s, import ${importSeconds} s`);
  console.log(
    `Ratio ${ratio.toFixed(2)} (target ${TARGET.ratio}), peak ${megabytes} MB (target ${TARGET.megabytes})`,
  );
  const holds = ratio <= TARGET.ratio && megabytes < TARGET.megabytes;
  if (Number(values.large) === 0) return holds;

  writeSales(file, Number(values.large));
  const large = importFile();
  if (psql('SELECT count(*) FROM sale').stdout.trim() !== values.large) {
    throw new Error('The large import lost rows.');
  }
  console.log(`${values.large} rows: ${large.text}, load ${loadavg()[0]?.toFixed(1)}`);
  return holds && large.megabytes < Math.min(TARGET.megabytes, megabytes * TARGET.growth);
}

async function main(): Promise<void> {
  const server = await startServer('postgres2');
  const folder = mkdtempSync(join(tmpdir(), 'storeweave-bench-'));
  try {
    if (measure(server.url, join(folder, 'sales.csv'))) return;
    console.error('A target was missed.');
    process.exitCode = 1;
  } finally {
    rmSync(folder, { recursive: true, force: true });
    await server.stop();
  }
}

void main();
