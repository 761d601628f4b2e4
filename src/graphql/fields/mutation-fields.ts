import { GraphQLInt } from 'graphql';
import type { EntityModel, OperationName, Row } from '../../model/model';
import { isOrdered } from '../../model/types/registry';
import { pick } from '../../model/values/identity';
import type { SessionCore } from '../../session/session-core';
import { guardedKeyArguments, versionArguments } from '../inputs/arguments';
import { whereInput } from '../inputs/where';
import { changeArguments, createInput } from '../inputs/write-data';
import { keyColumns, takesChanges, takesInserts, writableColumns } from '../schema/exposure';
import {
  optionalList,
  required,
  requiredList,
  spec,
  type Arguments,
  type FieldSpec,
  type ValueSpec,
} from '../schema/specs';
import type { TypeSet } from '../schema/type-set';
import { assertWhereSupplied } from '../writes/supplied-where';
import {
  createRows,
  deleteRow,
  deleteRows,
  restoreRow,
  updateRow,
  updateRows,
  upsertRows,
} from '../writes/write-rows';
import { fieldEnum } from './group-keys';
import type { RootOperation } from './query-fields';

type Shape = Omit<FieldSpec, 'name' | 'description'>;
type Write<Subject, Result> = (
  session: SessionCore,
  entity: EntityModel,
  subject: Subject,
  args: Arguments,
) => Promise<Result>;

export function mutationOperations(types: TypeSet, entity: EntityModel): RootOperation[] {
  const { name: one, plural } = entity;
  const isSoft = entity.roles.deletedAt !== undefined;
  const hasData = writableColumns(entity).length > 0;
  const hasKey = keyColumns(entity).length > 0;
  const inserts = takesInserts(entity) && hasData;
  const changes = takesChanges(entity);
  const deletes = isSoft ? 'Soft-deletes' : 'Deletes';
  const version = versionArguments(entity);
  const change = (): ValueSpec[] => changeArguments(types, entity);
  const on = (): ValueSpec[] =>
    !types.authorized.openColumns(entity).some(isOrdered)
      ? []
      : [
          spec(
            'on',
            optionalList(fieldEnum(types, entity)),
            'The unique columns to find the row by. By default, the key.',
          ),
        ];
  const upsert: Write<readonly Row[], object[]> = (session, _, items, args) =>
    upsertRows(session, entity, items, args.on as string[] | undefined);

  const operations: [OperationName, string, boolean, string, () => Shape][] = [
    [
      'create',
      `create${one}`,
      inserts,
      `Creates one ${one}.`,
      () => fromData(types, entity, createRows),
    ],
    [
      'createMany',
      `create${plural}`,
      inserts,
      `Creates ${one} rows.`,
      () => fromList(types, entity, createRows),
    ],
    [
      'upsert',
      `upsert${one}`,
      inserts && changes,
      `Updates the matching ${one}, or creates it.`,
      () => fromData(types, entity, upsert, on()),
    ],
    [
      'upsertMany',
      `upsert${plural}`,
      inserts && changes,
      `Updates the matching ${one} rows, and creates the rest.`,
      () => fromList(types, entity, upsert, on()),
    ],
    [
      'update',
      `update${one}`,
      changes && hasData && hasKey,
      `Changes one ${one}.`,
      () => byKey(types, entity, updateRow, [...change(), ...version]),
    ],
    [
      'updateMany',
      `update${plural}`,
      changes && hasData,
      `Changes the ${one} rows that match.`,
      () => byFilter(types, entity, updateRows, change()),
    ],
    [
      'delete',
      `delete${one}`,
      changes && hasKey,
      `${deletes} one ${one}, and returns it.`,
      () => byKey(types, entity, deleteRow, version),
    ],
    [
      'deleteMany',
      `delete${plural}`,
      changes,
      `${deletes} the ${one} rows that match.`,
      () => byFilter(types, entity, deleteRows),
    ],
    [
      'restore',
      `restore${one}`,
      changes && hasKey && isSoft,
      `Brings back a soft-deleted ${one}.`,
      () => byKey(types, entity, restoreRow, version),
    ],
  ];
  return operations.map(([operation, name, possible, description, shape]) => ({
    operation,
    name,
    possible,
    make: (finalName) => ({ name: finalName, description, ...shape() }),
  }));
}

function fromData(
  types: TypeSet,
  entity: EntityModel,
  write: Write<Row[], object[]>,
  more: ValueSpec[] = [],
): Shape {
  return {
    type: required(entity.class),
    args: [spec('data', required(createInput(types, entity)), 'The values of the row.'), ...more],
    cost: { kind: 'row', sizeArguments: [] },
    resolve: async (_, args, { session }) =>
      (await write(session.internal, entity, [args.data as Row], args))[0],
  };
}

function fromList(
  types: TypeSet,
  entity: EntityModel,
  write: Write<Row[], object[]>,
  more: ValueSpec[] = [],
): Shape {
  return {
    type: requiredList(entity.class),
    args: [
      spec(
        'data',
        requiredList(createInput(types, entity)),
        'The rows, in the order of the answer.',
      ),
      ...more,
    ],
    cost: { kind: 'list', sizeArguments: ['data'] },
    resolve: (_, args, { session }) => write(session.internal, entity, args.data as Row[], args),
  };
}

function byKey(
  types: TypeSet,
  entity: EntityModel,
  write: Write<Row, object>,
  more: ValueSpec[],
): Shape {
  const key = keyColumns(entity);
  return {
    type: required(entity.class),
    args: guardedKeyArguments(types, entity, more),
    cost: { kind: 'row', sizeArguments: [] },
    resolve: (_, args, { session }) => write(session.internal, entity, pick(key, args), args),
  };
}

function byFilter(
  types: TypeSet,
  entity: EntityModel,
  write: Write<unknown, number>,
  more: ValueSpec[] = [],
): Shape {
  const affected = types.object('Affected', 'The outcome of a write to many rows.', () => [
    spec('count', required(GraphQLInt), 'How many rows matched and were written.'),
  ]);
  const description = 'The rows to write. It cannot be empty: `{ all: true }` means every row.';
  return {
    type: required(affected),
    args: [spec('where', required(whereInput(types, entity)), description), ...more],
    cost: { kind: 'aggregate', sizeArguments: [] },
    resolve: async (_, args, { session }, info) => {
      assertWhereSupplied(entity, info);
      return { count: await write(session.internal, entity, args.where, args) };
    },
  };
}
