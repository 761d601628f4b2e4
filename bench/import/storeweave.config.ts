import { Column, defineConfig, Entity, Key } from 'storeweave';

@Entity({ access: 'public' })
export class Sale {
  @Key('int', { generated: true }) id!: number;
  @Column('int') customerId!: number;
  @Column('string', { maxLength: 80 }) product!: string;
  @Column('decimal', { precision: 10, scale: 2, min: 0 }) price!: string;
  @Column('int', { min: 1 }) quantity!: number;
  @Column('boolean') paid!: boolean;
  @Column('timestamp') soldAt!: Date;
  @Column('string', { nullable: true }) note!: string | null;
}

export default defineConfig({ entities: [Sale], stores: { main: process.env.BENCH_URL } });
