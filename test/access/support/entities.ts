import { Authorized, defineEntity } from 'storeweave';
import { ROLE, verdictOf, type Kind, type Setup } from './oracle';

export type Classes = Record<Kind, new () => any>;

/** The same tables for every setup, so that one database serves many runs. */
export function entitiesFor({ rules, authorized }: Setup): Classes {
  class Folder {}
  class Doc {}
  class Grant {}
  const classes: Classes = { Folder, Doc, Grant };
  const define = defineEntity as (entity: unknown, definition: unknown) => void;
  const access = (name: string) => ({
    read: (caller: any) => verdictOf(rules[name]!, caller),
    write: true,
  });
  const optionalInt = { type: 'int', nullable: true };
  const cascading = { kind: 'manyToOne', onDelete: 'cascade', onUpdate: 'cascade' };
  const common = { name: 'string', owner: 'string', level: 'int' };
  const owned = {
    ...common,
    org: { role: 'tenant', type: 'string' },
    deletedAt: { role: 'deletedAt' },
  };

  define(Folder, {
    store: 'side',
    access: access('Folder'),
    key: { id: 'int' },
    columns: owned,
    relations: {
      docs: { kind: 'oneToMany', target: () => Doc, by: 'folderId' },
      shelved: { kind: 'oneToMany', target: () => Doc, by: 'shelfId' },
      pinned: { kind: 'manyToMany', target: () => Doc },
      grants: { kind: 'oneToMany', target: () => Grant, by: 'folderId' },
    },
  });
  define(Doc, {
    store: 'main',
    access: access('Doc'),
    changes: true,
    key: { id: 'int' },
    columns: {
      ...owned,
      folderId: optionalInt,
      shelfId: { ...optionalInt, access: access('Doc.shelfId') },
      secret: { type: 'int', access: access('Doc.secret') },
      twice: { type: 'int', computed: 'secret * 2' },
      salary: 'int',
      annual: { type: 'int', computed: 'salary * 12' },
      meta: 'json',
      code: { type: 'int', computed: { from: 'meta', path: ['code'] } },
    },
    relations: {
      folder: { ...cascading, target: () => Folder, by: 'folderId' },
      shelf: { kind: 'manyToOne', target: () => Folder, by: 'shelfId', onDelete: 'ignore' },
      pins: { kind: 'manyToMany', target: () => Folder },
      grants: { kind: 'oneToMany', target: () => Grant, by: 'docId' },
    },
  });
  define(Grant, {
    store: 'third',
    access: access('Grant'),
    key: { id: 'int' },
    columns: { ...common, folderId: optionalInt, docId: optionalInt },
    relations: {
      folder: { ...cascading, target: () => Folder, by: 'folderId', onDelete: 'setNull' },
      doc: { ...cascading, target: () => Doc, by: 'docId' },
    },
  });
  for (const member of authorized) {
    const [kind, property] = member.split('.') as [Kind, string];
    (Authorized(ROLE) as PropertyDecorator)(classes[kind].prototype, property);
  }
  return classes;
}
