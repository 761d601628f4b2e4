import { QUERY_NAMES } from './queries';
import { CONTENDERS, warm, type ContenderName, type ScaleResult } from './results';

const COLOURS: Record<ContenderName, string> = {
  mirror: '#0072b2',
  graphql: '#56b4e9',
  duckdb: '#e69f00',
  postgres: '#8c8c8c',
};
const [WIDTH, LEFT, PLOT, TOP, BAR, GAP] = [720, 56, 590, 64, 15, 14];

/**
 * Median warm times as bars. The axis is logarithmic, or DuckDB's bars would be too short to
 * compare.
 */
export function chartOf({ scale, times }: ScaleResult): string {
  const names = Object.keys(CONTENDERS) as ContenderName[];
  const longest = Math.max(
    ...names.flatMap((name) => QUERY_NAMES.map((query) => warm(times[name][query]) ?? 0)),
  );
  const decades = Math.max(1, Math.ceil(Math.log10(longest)));
  const xOf = (ms: number): number =>
    Math.round(LEFT + (Math.max(0, Math.log10(ms)) / decades) * PLOT);
  const bars: string[] = [];
  let y = TOP;
  for (const query of QUERY_NAMES) {
    bars.push(label(12, y + 12, query, 'font-weight="bold"'));
    for (const name of names) {
      const ms = warm(times[name][query]);
      if (ms === undefined) continue;
      bars.push(box(LEFT, y, xOf(ms) - LEFT, BAR - 2, COLOURS[name]));
      y += BAR;
    }
    y += GAP;
  }
  const axis = Array.from({ length: decades + 1 }, (_, power) => 10 ** power).flatMap((ms) => [
    box(xOf(ms), TOP - 6, 1, y - TOP, '#ddd'),
    label(xOf(ms), y + 8, `${ms.toLocaleString('en')} ms`, 'text-anchor="middle"'),
  ]);
  const legend = names.flatMap((name, index) => [
    box(LEFT + 140 * index, 34, 12, 12, COLOURS[name]),
    label(LEFT + 140 * index + 17, 44, CONTENDERS[name]),
  ]);
  const title = `TPC-H at scale factor ${scale}: median warm time in milliseconds, on a logarithmic axis`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y + 20}" font-family="sans-serif" font-size="12" role="img">`,
    `<title>${title}</title>`,
    box(0, 0, WIDTH, y + 20, '#fff'),
    label(12, 20, title, 'font-weight="bold"'),
    ...[...legend, ...axis, ...bars],
    '</svg>\n',
  ].join('\n');
}

function box(x: number, y: number, width: number, height: number, fill: string): string {
  return `<rect x="${x}" y="${y}" width="${width}" height="${height}" fill="${fill}"/>`;
}

function label(x: number, y: number, text: string, attributes = ''): string {
  return `<text x="${x}" y="${y}"${attributes && ` ${attributes}`}>${text}</text>`;
}
