// The program that wrote the fixtures. Changing it would change what they prove.
import { parse } from 'graphql';
import { Column, Entity, Key, type Storeweave, type StoreweaveConfig } from 'storeweave';

@Entity({ store: 'main', access: 'public' })
export class Folder {
  @Key('int') id!: number;
  @Column('string') name!: string;
}

@Entity({ store: 'other', access: 'public', changes: true })
export class Note {
  @Key('int', { generated: true }) id!: number;
  @Column('string', { unique: true, maxLength: 40 }) title!: string;
  @Column('decimal', { precision: 8, scale: 2 }) price!: string;
  @Column('bigint') views!: bigint;
  @Column('timestamp') writtenAt!: Date;
  @Column('json', { nullable: true }) details!: unknown;
}

export const VALUES = {
  price: '12.50',
  views: '9007199254740993',
  writtenAt: '2021-03-04T05:06:07.089Z',
  details: { tags: ['é', 1] },
};

/** Receipts and changes must outlast the fixtures' use. */
const CENTURY_MS = 100 * 365 * 24 * 3600 * 1000;

export function configOf(
  directory: string,
  stores: { main: string; other: string },
): StoreweaveConfig {
  return {
    ...{ directory, stores, entities: [Folder, Note], relay: true },
    commit: { idempotencyTtlMs: CENTURY_MS, sweepIntervalMs: 3_600_000 },
    changes: { retentionMs: CENTURY_MS },
  };
}

export async function ask(
  app: Storeweave,
  source: string,
  variables = {},
  idempotencyKey?: string,
): Promise<any> {
  const result = await app.parts.api.execute({
    document: parse(source),
    source,
    variables,
    user: null,
    idempotencyKey,
  });
  if (result.errors) throw new Error(result.errors[0]!.message);
  return JSON.parse(JSON.stringify(result.data));
}

const notes = (...titles: string[]) => ({ notes: titles.map((title) => ({ title, ...VALUES })) });

export const createNotes = (app: Storeweave, ...titles: string[]) =>
  ask(
    app,
    'mutation ($notes: [NoteCreate!]!) { createNotes(data: $notes) { rowId } }',
    notes(...titles),
  );

/** The commit that ended, and left a receipt. */
export const firstCommit = (app: Storeweave) =>
  ask(
    app,
    'mutation ($notes: [NoteCreate!]!) { createFolder(data: { id: 1, name: "old" }) { name } createNotes(data: $notes) { id title } }',
    notes('kept', 'changed', 'deleted'),
    'first',
  );

/** The commit whose process died after the decision. */
export const secondCommit = (app: Storeweave) =>
  ask(
    app,
    `mutation ($notes: [NoteCreate!]!) {
      updateFolder(id: 1, data: { name: "new" }) { name }
      updateNote(id: 2, data: { price: "99.00" }) { title }
      deleteNote(id: 3) { title }
      createNotes(data: $notes) { title }
    }`,
    notes('added'),
  );
