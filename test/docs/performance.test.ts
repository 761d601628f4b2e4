import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { growthCell } from '../../bench/report/figures';
import { chartOfPage, pageWith } from '../../bench/report/page';
import { type Result, SCENARIOS, type Standing } from '../../bench/report/results';

const read = (name: string) => readFileSync(join(__dirname, '../../docs', name), 'utf8');
const page = read('performance.md');

function standing(name: string, perSecond: number): Standing {
  return {
    id: name,
    name,
    perSecond,
    p99Ms: 1,
    cpuMicros: 1,
    peakMegabytes: 1,
    errors: 0,
    turns: [],
  };
}

const result: Result = {
  scenario: 'B',
  ranAt: '2026-01-01T00:00:00.000Z',
  tookSeconds: 1,
  setting: 'a test setting',
  targets: [{ label: 'A target', value: 1, unit: '×', atLeast: 2 }],
  races: [
    { title: 'A new race', standings: [standing('Storeweave', 30.4), standing('Other', 9.6)] },
  ],
};

test('each ratio on the page is the quotient of the cells beside it', () => {
  const shown: string[] = [];
  const expected: string[] = [];
  for (const table of page.match(/^\|.*Requests\/s.*\n(\|.*\n)+/gm)!) {
    const [, , leader, ...others] = table.trim().split('\n');
    const rateOf = (row: string) => Number(row.split('|')[2]!.replaceAll(',', ''));
    for (const row of others) {
      shown.push(row.split('|')[3]!.trim());
      expected.push(`${(rateOf(leader!) / rateOf(row)).toFixed(2)}×`);
    }
  }
  for (const [, small, large, ratio] of page.matchAll(/([\d.]+) → ([\d.]+) ms \((.+?)\)/g)) {
    shown.push(ratio!);
    expected.push(`${(Number(large) / Number(small)).toFixed(2)}×`);
  }
  expect(shown).toEqual(expected);
  expect(shown).toHaveLength(page.match(/×/g)!.length);
});

test('the chart shows the tables of the page', () => {
  expect(read('performance.svg')).toBe(chartOfPage(page));
});

test('a growth ratio comes from the rounded times', () => {
  expect(growthCell(19.6, 153.4, 0)).toBe('20 → 153 ms (7.65×)');
});

test('publishing one scenario replaces its table and setting, and nothing else', () => {
  const part = /<!-- bench: B -->[^]*?<!-- end -->/;
  const published = pageWith(page, [result]);
  expect(published.replace(part, '')).toBe(page.replace(part, ''));
  const [text] = part.exec(published)!;
  expect(text).toContain('| Other | 10 | 3.00× |');
  expect(text.match(/Measured with.*/g)).toEqual(['Measured with a test setting._']);
  expect(text).not.toMatch(/Mercurius|A target/);
  expect(chartOfPage(published)).toMatch(/A track with album[^]*A new race[^]*over four stores/);
});

test('every scenario has a place on the page, and publishing fails without one', () => {
  expect(page.match(/(?<=<!-- bench: ).+(?= -->)/g)!.sort()).toEqual([...SCENARIOS].sort());
  expect(() => pageWith('# Performance\n', [result])).toThrow(
    'The page has no "<!-- bench: B -->".',
  );
});
