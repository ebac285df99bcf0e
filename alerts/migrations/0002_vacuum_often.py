from django.db import migrations


class Migration(migrations.Migration):
    """The queue counts from an index alone only where a vacuum has been, and its rows are the newest.

    By default a large table waits for a fifth of its rows to change.
    """

    dependencies = [("alerts", "0001_initial")]
    operations = [
        migrations.RunSQL(
            """
            ALTER TABLE alerts_alert SET (
                autovacuum_vacuum_insert_threshold = 5000, autovacuum_vacuum_insert_scale_factor = 0,
                autovacuum_vacuum_threshold = 5000, autovacuum_vacuum_scale_factor = 0.002
            )
            """,
            migrations.RunSQL.noop,
        )
    ]
