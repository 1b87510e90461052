# See /usr/share/doc/isicpud/docs/configuration.md. With no machines, it serves the demo.
listen: 127.0.0.1:58704
http: 127.0.0.1:58780
data: /var/lib/isicpud
media: /var/lib/isicpud/media
