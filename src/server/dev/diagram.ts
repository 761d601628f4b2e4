import type { ColumnModel, EntityModel, Model, Reference } from '../../model/model';
import type { StoreSet } from '../../stores/store-set';
import { keyLabel, typeLabel } from './mermaid';

// Sizes in pixels.
const WIDTH = 250;
const GUTTER = 110;
const ROW = 22;
const PADDING = 14;
const TOP = 84;
const HUES = [215, 150, 28, 330, 270, 185, 95];

interface Box {
  readonly x: number;
  readonly y: number;
}

/** A page that draws each store as a column of its entities, with an arrow for each reference. */
export function diagramPage(model: Model, stores: StoreSet): string {
  const names = [...new Set(model.entities.map(({ store }) => store))];
  const boxes = new Map<EntityModel, Box>();
  let height = 0;
  const lanes = names.map((name, index) => {
    const x = GUTTER / 2 + PADDING + index * (WIDTH + GUTTER);
    const entities = model.entities.filter(({ store }) => store === name);
    let y = TOP;
    for (const entity of entities) {
      boxes.set(entity, { x, y });
      y += heightOf(entity) + 2 * PADDING;
    }
    height = Math.max(height, y + PADDING);
    return `<g style="--hue:${HUES[index % HUES.length]}">
<rect class="store" x="${x - PADDING}" y="24" width="${WIDTH + 2 * PADDING}" height="${y - PADDING - 24}" rx="12"/>
<text class="title" x="${x}" y="58">${escape(name)}</text>
<text class="faint" x="${x + WIDTH}" y="58">${escape(stores.named(name).store.kind)}</text>
${entities.map((entity) => drawEntity(entity, boxes.get(entity) as Box)).join('\n')}</g>`;
  });
  const arrows = model.entities.flatMap(({ references }) =>
    references.map((reference) => drawReference(reference, boxes)),
  );
  return `<!doctype html><html lang="en"><meta charset="utf-8"><title>Storeweave entities</title>
<link rel="icon" href="data:,"><style>${STYLE}</style>
<header><h1>Entities and stores</h1>An arrow points to the entity referred to. A dashed one crosses stores.
<a href="/graphql">Open the explorer</a></header>
<svg width="${names.length * (WIDTH + GUTTER) + 2 * PADDING}" height="${height}" role="img" aria-label="Entities by store">
<marker id="tip" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="7" markerHeight="7" orient="auto"><path d="M0 0 8 4 0 8z" fill="#475569"/></marker>
${lanes.join('\n')}${arrows.join('\n')}</svg></html>`;
}

function heightOf({ columns }: EntityModel): number {
  return (columns.length + 1) * ROW + PADDING;
}

function drawEntity(entity: EntityModel, { x, y }: Box): string {
  const rows = entity.columns.map((column) => {
    const baseline = rowMiddle(column, y) + 4;
    const type = `${keyLabel(column)} ${typeLabel(column)}${column.nullable ? '?' : ''}`;
    return `<text x="${x + 10}" y="${baseline}">${escape(column.property)}</text><text class="faint" x="${x + WIDTH - 10}" y="${baseline}">${type}</text>`;
  });
  return `<rect class="entity" x="${x}" y="${y}" width="${WIDTH}" height="${heightOf(entity)}" rx="6"/>
<text class="name" x="${x + 10}" y="${y + 20}">${escape(entity.name)}</text>${rows.join('')}`;
}

function rowMiddle(column: ColumnModel, top: number): number {
  return top + (column.entity.columns.indexOf(column) + 1.5) * ROW + 8;
}

function drawReference(
  { entity, target, from, to }: Reference,
  boxes: ReadonlyMap<EntityModel, Box>,
): string {
  const child = boxes.get(entity) as Box;
  const parent = boxes.get(target) as Box;
  const startY = rowMiddle(from[0] as ColumnModel, child.y);
  const endY = rowMiddle(to[0] as ColumnModel, parent.y);
  const leavesRight = parent.x > child.x;
  const entersRight = parent.x < child.x;
  const startX = child.x + (leavesRight ? WIDTH : 0);
  const endX = parent.x + (entersRight ? WIDTH : 0);
  const bend = (right: boolean): number => (right ? 0.6 : -0.6) * GUTTER;
  const curve = `M${startX} ${startY}C${startX + bend(leavesRight)} ${startY} ${endX + bend(entersRight)} ${endY} ${endX} ${endY}`;
  // An arrow that skips a store goes over the top, each length at its own height, so as not to
  // strike out text.
  const skipped = Math.abs(parent.x - child.x) / (WIDTH + GUTTER) - 1;
  const aside = (right: boolean): number => (right ? 1 : -1) * (PADDING + 12 + 6 * (skipped % 4));
  const detour = `M${startX} ${startY}h${aside(leavesRight)}V${20 - 5 * (skipped % 4)}H${endX + aside(entersRight)}V${endY}H${endX}`;
  const path = skipped > 0 ? detour : curve;
  const title = `${entity.name}.${from.map(({ property }) => property).join(', ')} refers to ${target.name}`;
  return `<path class="reference${child.x === parent.x ? '' : ' crossing'}" d="${path}"><title>${escape(title)}</title></path>`;
}

function escape(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

const STYLE = `body{margin:0;font:13px system-ui,sans-serif;color:#475569}header{padding:20px 55px 0}h1{margin:0 0 4px;color:#0f172a}
text{fill:#0f172a}.faint{fill:#64748b;text-anchor:end;font-size:12px}.store{fill:hsl(var(--hue) 70% 95%)}
.title,.name{font-weight:600;fill:hsl(var(--hue) 70% 30%);font-size:14px}.title{font-size:18px}
.entity{fill:#fff;stroke:hsl(var(--hue) 50% 65%)}.reference{fill:none;stroke:#47556999;stroke-width:1.4;marker-end:url(#tip)}
.crossing{stroke-dasharray:5 4}.reference:hover{stroke:#0f172a;stroke-width:2.5}`;
