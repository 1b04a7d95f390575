# Starts Debian's nginx and redis-server, and asks each from inside. They then serve
# the host until the input ends.
set -eu
cd /tmp
mkdir www
echo "from nginx" >www/index.html
head -c 3000000 /dev/urandom >www/large
cat >nginx.conf <<END
user nobody nogroup;
pid /tmp/nginx.pid;
worker_processes 2;
events {}
http {
	access_log off;
	sendfile on;
	tcp_nopush on;
	client_body_temp_path /tmp/body; proxy_temp_path /tmp/proxy; fastcgi_temp_path /tmp/fastcgi;
	uwsgi_temp_path /tmp/uwsgi; scgi_temp_path /tmp/scgi;
	server { listen 8080 reuseport; listen [::]:8080; root /tmp/www; }
	server { listen 8081; location / { proxy_pass http://localhost:8080; } }
}
END
/usr/sbin/nginx -e /tmp/nginx.log -c /tmp/nginx.conf
redis-server --daemonize yes --logfile /tmp/redis.log --pidfile /tmp/redis.pid
until redis-cli ping >/dev/null 2>&1; do
	case $(cat /tmp/redis.log 2>&1) in *exit*) cat /tmp/redis.log >&2; exit 1 ;; esac
	sleep 0.1
done

curl -sS http://localhost:8081/
curl -sS 'http://[::1]:8080/large' | cmp - www/large
redis-cli set key "from redis"
redis-benchmark -n 500 -c 20 -t get -q >/dev/null
sha256sum <www/large
read -r _ || true
redis-cli get hosts
