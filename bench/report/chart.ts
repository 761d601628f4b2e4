import type { Race } from './results';

const WIDTH = 760;
const LABELS = 230;
const BARS = WIDTH - LABELS - 70;
const LINE = 20;

/** A group of bars for each race, each group to the scale of its fastest entrant. */
export function chartOf(races: Race[]): string {
  const shapes = [`<text x="12" y="24" font-size="15" font-weight="bold">Requests a second (more is better)</text>`];
  let y = 34;
  for (const { title, standings } of races) {
    y += LINE + 6;
    shapes.push(`<text x="12" y="${y}" font-weight="bold">${title}</text>`);
    const fastest = Math.max(1, ...standings.map((standing) => standing.perSecond));
    for (const { id, name, perSecond } of standings) {
      y += LINE;
      const width = Math.round((BARS * perSecond) / fastest);
      shapes.push(
        `<text x="${LABELS - 8}" y="${y}" text-anchor="end">${name}</text>`,
        `<rect x="${LABELS}" y="${y - 12}" width="${width}" height="15" fill="${id === 'storeweave' ? '#1f6feb' : '#afb8c1'}"/>`,
        `<text x="${LABELS + width + 6}" y="${y}">${Math.round(perSecond).toLocaleString('en')}</text>`,
      );
    }
  }
  const height = y + LINE;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" font-family="sans-serif" font-size="13" fill="#1f2328">`,
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    ...shapes,
    '</svg>\n',
  ].join('\n');
}
