# Written by `mailstead export container`. Keys and passwords are given at run time, in /run/secrets.
ARG BASE=@@base@@
FROM $BASE

RUN apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends @@packages@@ \
 && rm -rf /var/lib/apt/lists/*

COPY mailstead /opt/mailstead

# What a start writes is kept in memory, so not even `docker commit` puts a key into a layer.
RUN chmod -R u=rwX,go=rX /opt/mailstead \
 && chmod 755 /opt/mailstead/start /opt/mailstead/health \
 && cp /opt/mailstead/exim4.conf /etc/exim4/exim4.conf \
 && mv /usr/sbin/sendmail /usr/sbin/sendmail.distrib \
 && install -m 755 /opt/mailstead/release/sendmail /usr/sbin/sendmail \
 && mkdir -p @@RELEASES@@/exim \
 && ln -s /dev/shm/mailstead/release @@RELEASES@@/exim/current \
 && ln -s /dev/shm/mailstead/state @@DATA@@

VOLUME ["/var/spool/exim4", "/var/log/exim4"]
EXPOSE @@ports@@
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s CMD ["/opt/mailstead/health"]
STOPSIGNAL SIGTERM
CMD ["/opt/mailstead/start"]
