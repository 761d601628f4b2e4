import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../harness/options';
import { ask, timed } from '../harness/requests';
import type { Project, Stage } from '../harness/stage';
import { type Findings, median } from '../report/results';

const ENTITIES = 200;

/**
 * A chain of entities, each with eight columns and a relation to the one before and the one after.
 */
function largeModel(): string {
  const classes = Array.from({ length: ENTITIES }, (_, index) => {
    const parent = `@ManyToOne(() => Thing${index - 1}, { by: 'parentId' }) parent;`;
    const children = `@OneToMany(() => Thing${index + 1}, { by: 'parentId' }) children;`;
    return `@Entity({ store: 'main', access: 'public' }) class Thing${index} {
      @Key('int', { generated: true }) id;
      @Column('int', { nullable: true }) parentId;
      @Column('string') name;
      @Column('string', { nullable: true }) note;
      @Column('int') quantity;
      @Column('decimal', { precision: 10, scale: 2 }) price;
      @Column('boolean') active;
      @Column('timestamp') madeAt;
      ${index > 0 ? parent : ''}
      ${index < ENTITIES - 1 ? children : ''}
    }`;
  });
  return `import { Column, defineConfig, Entity, Key, ManyToOne, OneToMany } from 'storeweave';
    ${classes.join('\n')}
    export default defineConfig({
      entities: [${classes.map((_, index) => `Thing${index}`).join(', ')}],
      stores: { main: process.env.POSTGRES_URL },
    });`;
}

/** Seconds from starting `serve` to its first response that reads a store. */
async function secondsToAnswer(stage: Stage, project: Project, query: string): Promise<number[]> {
  const times: number[] = [];
  while (times.length < stage.options.rounds) {
    const { url, startupMs } = await stage.storeweaveAlone(project);
    times.push((startupMs + (await timed(() => ask(url, { body: { query } })))) / 1000);
    await stage.stopContestants();
  }
  return times;
}

export async function startup(stage: Stage): Promise<Findings> {
  const files = ['SALES', 'CATALOG', 'ACTIVITY', 'CARTS'].map((name) => [
    `${name}_URL`,
    `sqlite:${join(stage.folder, name)}.db`,
  ]);
  const example = await stage.project(
    join(root, 'schema/storeweave.config.ts'),
    [],
    Object.fromEntries(files),
  );
  const config = join(stage.folder, 'large-model.ts');
  writeFileSync(config, largeModel());
  const large = await stage.project(config, ['postgres']);
  const runs = [
    {
      name: 'the example',
      atMost: 2,
      times: await secondsToAnswer(stage, example, '{ customer(id: 1) { id } }'),
    },
    {
      name: `${ENTITIES} entities`,
      atMost: 5,
      times: await secondsToAnswer(stage, large, '{ thing0(id: 1) { id } }'),
    },
  ];
  return {
    targets: runs.map(({ name, atMost, times }) => ({
      label: `Start-up of ${name}`,
      value: median(times),
      unit: ' s',
      atMost,
    })),
    table: [
      ['Start-up of', 'Median', 'Slowest'],
      ...runs.map(({ name, times }) => [
        name,
        `${median(times).toFixed(2)} s`,
        `${Math.max(...times).toFixed(2)} s`,
      ]),
    ],
  };
}
