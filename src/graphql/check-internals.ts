import * as collectFields from 'graphql/execution/collectFields';
import * as execute from 'graphql/execution/execute';
import { getMetadataStorage } from 'type-graphql';
import { missingInternal } from '../errors/missing-internal';
import type { Metadata } from './schema/app-metadata';

const METADATA_MEMBERS: readonly (keyof Metadata)[] = [
  'authorizedFields',
  'authorizedResolver',
  'enums',
  'fieldDirectives',
  'fieldResolvers',
  'fields',
  'interfaceTypes',
  'middlewares',
  'mutations',
  'objectTypes',
  'params',
  'queries',
  'resolverClasses',
  'resolverMiddlewares',
  'subscriptions',
  'clear',
  'clone',
  'collectAuthorizedFieldMetadata',
  'collectClassFieldMetadata',
  'collectEnumMetadata',
  'collectInputMetadata',
  'collectObjectMetadata',
  'collectResolverClassMetadata',
];

/**
 * Throws a `SetupError` if graphql or type-graphql lacks a private part that Storeweave uses.
 * type-graphql is pinned, but its metadata is a global, which the application's own copy creates
 * if it is loaded first.
 */
export function checkGraphqlInternals(): void {
  const functions = {
    buildExecutionContext: execute.buildExecutionContext,
    buildResolveInfo: execute.buildResolveInfo,
    getFieldDef: execute.getFieldDef,
    collectFields: collectFields.collectFields,
    collectSubfields: collectFields.collectSubfields,
  };
  for (const [name, value] of Object.entries(functions)) {
    if (typeof value !== 'function') throw missingInternal('graphql', `the function ${name}`);
  }

  const metadata = getMetadataStorage();
  if (Reflect.get(globalThis, 'TypeGraphQLMetadataStorage') !== metadata) {
    throw missingInternal('type-graphql', 'the global TypeGraphQLMetadataStorage');
  }
  const missing = METADATA_MEMBERS.find((name) => metadata[name] === undefined);
  if (missing) throw missingInternal('type-graphql', `MetadataStorage.${missing}`);
}
