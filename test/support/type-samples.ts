import { buildModel } from '../../src/model/build-model';
import type { ColumnModel } from '../../src/model/model';
import { EDGE_VALUES } from '../../src/testing/cases/values';
import { conformanceEntities } from '../../src/testing/entities';

const sample = buildModel(conformanceEntities()).entity('Sample');

/** The conformance suite's columns and values. The compiler demands one for each column type. */
export const TYPE_SAMPLES = Object.entries(EDGE_VALUES).map(([name, values]) => ({
  name,
  values,
  column: sample.column.get(name) as ColumnModel,
  list: sample.column.get(`${name}List`) as ColumnModel,
}));
